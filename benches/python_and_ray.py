"""`Oracle.place` against the Rust library; and on Ray, the cost of a million objects and of a shard."""

import pickle
import shutil
import subprocess
import sys
import time
from typing import Any

import families
import numpy as np
import pyarrow as pa
import pyarrow.parquet
from harness import REGIONS, ROOT, TARGET, WORK, best_seconds, judge, print_table, start

sys.path.append(str(ROOT / "scripts"))
import local_ray  # noqa: E402

import skyplumb.ray  # noqa: E402
from skyplumb import Oracle  # noqa: E402

TURNS, NODES, OBJECTS, SHARDS = 7, 2, 5_000_000, 10_000


def terms(replicas: int) -> dict[str, Any]:
    return {"prices": WORK / "skypie.toml", "regions": REGIONS["C5"], "replicas": replicas, "distinct": "store"}


def against_rust(oracle: Oracle, family: str, count: int) -> list[Any]:
    table = families.generate(family, oracle.inspect()["regions"], count).table()
    with pa.ipc.new_file(WORK / "table.arrow", table.schema) as file:
        file.write_table(table)
    command = [TARGET / "release/examples/arrow", WORK / "bare.oracle", WORK / "table.arrow"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as rust:
        assert rust.stdin and rust.stdout
        turns = []
        for _ in range(TURNS):
            print(file=rust.stdin, flush=True)
            turns.append([*map(float, rust.stdout.readline().split()), best_seconds(lambda: oracle.place(table), 1)])
    library, engine, python = (count / min(times) for times in zip(*turns, strict=True))
    return [family, engine, library, python, python / library]


def placing(oracle: Oracle) -> None:
    table, folder = families.generate("sparse", oracle.inspect()["regions"], OBJECTS).table(), WORK / "dataset"
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "in").mkdir(parents=True)
    for number, rows in enumerate(np.array_split(np.random.default_rng(0).permutation(len(table)), 20)):
        pyarrow.parquet.write_table(table.take(rows), folder / f"in/{number}.parquet")
    with local_ray.cluster(NODES):
        skyplumb.ray.place(folder / "in/0.parquet", oracle).count()
        seconds = best_seconds(lambda: skyplumb.ray.place(folder / "in", oracle).write_parquet(folder / "out"), 1)
    placed = pyarrow.parquet.read_table(folder / "out", columns=["monthly_usd"])["monthly_usd"]
    if not np.array_equal(np.sort(placed), np.sort(oracle.place(table)["monthly_usd"])):
        sys.exit("Ray's costs are not those of one process")
    sizes = [sum(file.stat().st_size for file in (folder / side).iterdir()) for side in ("in", "out")]
    figures = [
        amount / OBJECTS * 1e6 for amount in (seconds * NODES, table.nbytes / 2**20, *(size / 2**20 for size in sizes))
    ]
    print_table(
        f"For each million objects, on {NODES} nodes",
        ["core-seconds", "MiB shuffled", "MiB read", "MiB written"],
        [figures],
    )
    shutil.rmtree(folder)


def building() -> None:
    bare, rows = Oracle.build(planes=False, **terms(4)), []
    for number in (1, 2500, 5000, 7500):
        started = time.perf_counter()
        shard = bare.with_planes(shard=f"{number}/{SHARDS}", threads=1)
        seconds, facts = time.perf_counter() - started, shard.inspect()
        rows.append([number, seconds, facts["candidates"], facts["planes"], len(pickle.dumps(shard)) / 2**20])
    print_table(
        f"Shards of C5, 4 in {SHARDS:,}, on one core", ["shard", "seconds", "candidates", "planes", "MiB"], rows
    )


def main() -> None:
    start(__doc__)
    oracle = Oracle.build(planes=False, **terms(3))
    oracle.save(WORK / "bare.oracle")
    rows = [against_rust(oracle, *case) for case in (("uniform", 50_000), ("global", 50_000), ("sparse", 500_000))]
    print_table("Objects a second", ["family", "the engine alone", "the library", "Python", "share"], rows)
    placing(oracle)
    building()
    judge([("Python over the library, at worst", min(row[-1] for row in rows), ">=", 0.9)])


if __name__ == "__main__":
    main()
