"""The Python package gives what the command gives."""

import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import families
import known_answers
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest
from conftest import command
from local_s3 import ROOT

import skyplumb
from skyplumb import Oracle

WORKLOAD, REGIONS = ROOT / "examples/workload.csv", "aws:us-*,aws:eu-west-1,aws:ap-northeast-1"
ROW = {"object": "a", "size_bytes": 1, "region": "aws:us-east-1", "gets": 1, "puts": 0}


@pytest.fixture(scope="module")
def oracle():
    return Oracle.build(regions=REGIONS.split(","), replicas="1..2")


def rows(*arguments):
    return [json.loads(line) for line in command(*arguments, "--format", "jsonl").splitlines()]


def test_the_shared_cases_hold(shared, tmp_path):
    tables = [shared / "data/skypie-2023" / name for name in ("storage_pricing.csv", "network_cost_v2.csv")]
    command("prices", "import", "skypie", *tables, "-o", tmp_path / "sky.toml")
    assert known_answers.check(shared, tmp_path / "sky.toml") == 1120


def test_an_oracle_is_the_commands_file_however_it_is_made(oracle, tmp_path):
    command("build", "--regions", REGIONS, "--replicas", "1..2", "-o", tmp_path / "theirs")
    bare = pickle.loads(pickle.dumps(Oracle.build(regions=REGIONS, replicas="1..2", planes=False)))
    shards = [bare.with_planes(shard=f"{number}/3") for number in (2, 1, 3)]
    for own in (oracle, Oracle.merge(shards), pickle.loads(pickle.dumps(Oracle.open(tmp_path / "theirs")))):
        own.save(tmp_path / "ours")
        assert (tmp_path / "ours").read_bytes() == (tmp_path / "theirs").read_bytes()
    assert oracle.inspect() == json.loads(command("inspect", tmp_path / "theirs", "--format", "json"))
    assert repr(shards[0]).startswith("<Oracle shard 2/3 of 6 regions")
    with pytest.raises(ValueError, match="1 of 3 shards missing: 3/3"):
        Oracle.merge(shards[:2])


def test_every_kind_of_table_gives_the_commands_rows(oracle):
    expected, arrow = (
        rows("place", WORKLOAD, "--regions", REGIONS, "--replicas", "1..2"),
        pyarrow.csv.read_csv(WORKLOAD),
    )
    frame, polars = pd.read_csv(WORKLOAD), pl.read_csv(WORKLOAD)
    tables = [arrow, arrow.to_reader(max_chunksize=1), arrow.combine_chunks().to_batches()[0], frame, polars]
    tables += [frame.astype({"region": "category", "object": object}), polars.cast({"region": pl.Categorical})]
    tables += [polars.with_columns(note=None)]
    for table in tables:
        assert oracle.place(table).to_pylist() == expected
    assert oracle.place(arrow.slice(0, 0)).schema == oracle.place(arrow, engine="ilp", threads=1).schema
    limited = skyplumb.place(arrow, replicas=2, exclude={"aws:us-east-1"}, allow="restore")
    assert limited.to_pylist() == rows(
        "place", WORKLOAD, "--replicas", 2, "--exclude", "aws:us-east-1", "--allow", "restore"
    )


def test_plans_and_simulations_are_the_commands(tmp_path):
    examples, workload, trace = ROOT / "examples", tmp_path / "w.csv", tmp_path / "t.csv"
    command(
        "workload", examples / "logs", examples / "inventory", "--cidr-map", examples / "networks.csv", "-o", workload
    )
    ours, theirs = (
        skyplumb.plan(pl.read_csv(workload, infer_schema_length=None), months=6),
        json.loads(command("plan", workload, "--months", 6, "--top", 999, "--format", "json")),
    )
    assert ours.summary.items() <= theirs.items() and ours.summary["monthly_saving_usd"] > 800
    assert repr(ours) == f"<Plan of {theirs['moves']} moves that save ${theirs['monthly_saving_usd']:.2f} a month>"
    assert (ours.moves.to_pylist(), ours.lifecycle) == (theirs["largest_moves"], theirs["lifecycle"])

    command("generate", "ibm-83", "--requests", 3000, "-o", trace)
    places = {"origin": "aws:us-west-1:standard", "region": "aws:us-east-1"}
    priced = {"policy": "dram-only", "machine_price": 0.1, "dram_price": 3}
    for options in (
        {},
        {"policy": "auto,ttl:1d", "stretch": 30, "max_capacity": "1GiB"},
        {"capacity": "64MiB"},
        priced,
    ):
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in (places | options).items()]
        expected = json.loads(command("simulate", trace, *flags, "--format", "json"))["policies"]
        for source in (trace, pyarrow.csv.read_csv(trace)):
            assert skyplumb.simulate(source, **places, **options).to_pylist() == expected


def test_mistakes_raise_ordinary_exceptions_that_name_them(oracle, tmp_path):
    def table(**changes):
        return pa.Table.from_pylist([ROW | {"object": "first"}, ROW | changes])

    (tmp_path / "cut").write_bytes(pickle.dumps(oracle)[100:900])
    for kind, message, call in [
        (ValueError, "the table, row 2, column gets: is -1", lambda: oracle.place(table(gets=-1))),
        (ValueError, "row 2, column puts: is empty", lambda: oracle.place(table(puts=None))),
        (ValueError, "the nearest is aws:us-east-1", lambda: oracle.place(table(region="aws:us-est-1"))),
        (ValueError, "has no column puts", lambda: oracle.place(table().drop_columns("puts"))),
        (ValueError, "not an engine", lambda: oracle.place(table(), engine="fast")),
        (ValueError, "latency and slo", lambda: Oracle.build(slo="1s")),
        (ValueError, "no `current`", lambda: skyplumb.plan(table())),
        (ValueError, "cut", lambda: Oracle.open(tmp_path / "cut")),
        (TypeError, "unexpected keyword argument 'replica'", lambda: skyplumb.place(table(), replica=2)),
        (TypeError, "pyarrow, polars or pandas", lambda: oracle.place([ROW])),
        (TypeError, "collect it first", lambda: oracle.place(pl.LazyFrame([ROW]))),
        (ValueError, "max-size", lambda: Oracle.build(regions=REGIONS, max_size="1KiB")),
        (FileNotFoundError, "absent", lambda: Oracle.open(tmp_path / "absent")),
    ]:
        with pytest.raises(kind, match=message):
            call()
    with pytest.warns(UserWarning, match="did you mean count"):
        oracle.place(table().append_column("cuont", pa.array([2, 2])))


def test_long_work_lets_python_run_and_stops_at_ctrl_c(oracle):
    table = families.generate("global", oracle.inspect()["regions"], 300_000).table()
    for work in (lambda: oracle.place(table, engine="ilp"), lambda: Oracle.build(regions="aws:*", replicas=3)):
        # Each would take minutes, and the timer needs the GIL.
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            work()
        for _ in range(100):
            before = time.process_time()
            time.sleep(0.2)
            if time.process_time() - before < 0.01:
                break
        else:
            pytest.fail("the work goes on")


@pytest.mark.filterwarnings("ignore:.*fork")
def test_threads_and_forked_processes_share_an_oracle(oracle):
    table = families.generate("sparse", oracle.inspect()["regions"], 5000).table()
    expected, fresh = oracle.place(table), pickle.loads(pickle.dumps(oracle))
    with ThreadPoolExecutor(8) as threads:
        assert all(placed == expected for placed in threads.map(fresh.place, [table] * 16, timeout=60))
    with multiprocessing.get_context("fork").Pool(1) as processes:
        assert processes.apply_async(oracle.place, [table]).get(60) == expected


def test_the_stubs_match_the_module():
    arguments = ["-m", "mypy.stubtest", "skyplumb._native", "--mypy-config-file", "pyproject.toml"]
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=ROOT, timeout=300)
    assert done.returncode == 0, done.stdout
