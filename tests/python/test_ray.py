"""Builds and placements on several nodes give what one process does, also when a worker is killed."""

import os
import signal

import families
import local_ray
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import ray

import skyplumb.ray
from skyplumb import Oracle

SCENARIO = {"regions": "aws:eu-*", "replicas": "1..3"}
ROW = {"object": "a", "size_bytes": 1, "region": "aws:eu-west-1", "gets": 1, "puts": 0}


@pytest.fixture(scope="module")
def oracle():
    return Oracle.build(**SCENARIO)


@pytest.fixture(scope="module")
def dataset(oracle, tmp_path_factory):
    """Rows shuffled over 20 files, of which only the last has the column `count`; and one process's answer."""
    folder, table = (
        tmp_path_factory.mktemp("workload"),
        families.generate("sparse", oracle.inspect()["regions"], 20_000).table(),
    )
    files = [table.take(rows) for rows in np.array_split(np.random.default_rng(0).permutation(len(table)), 20)]
    files[-1] = files[-1].append_column("count", pa.array([3] * len(files[-1])))
    for number, rows in enumerate(files):
        pq.write_table(rows, folder / f"{number:02}.parquet")
    return folder, oracle.place(pa.concat_tables(files, promote_options="default")).sort_by("object").to_pylist()


def dying_once(function, mark):
    """The function, but the first worker to finish it is killed before it can hand its result over."""

    def doomed(*arguments, **options):
        result = function(*arguments, **options)
        try:
            mark.touch(exist_ok=False)
        except FileExistsError:
            return result
        os.kill(os.getpid(), signal.SIGKILL)

    return doomed


def test_a_cluster_gives_one_processs_results_though_workers_are_killed(oracle, dataset, tmp_path, monkeypatch):
    (folder, expected), names = dataset, ("_shard", "_read", "_place")
    for name in names:
        # A worker looks the real one up in its own copy of the module.
        def real(*arguments, name=name, **options):
            result = getattr(skyplumb.ray, name)(*arguments, **options)
            return pa.concat_tables(result, promote_options="default") if name == "_read" else result

        monkeypatch.setattr(skyplumb.ray, name, dying_once(real, tmp_path / name))
    with local_ray.cluster(workers=2):
        assert {node["NodeManagerAddress"] for node in ray.nodes()} == {"127.0.0.1"} and len(ray.nodes()) == 3
        built = skyplumb.ray.build(shards=5, **SCENARIO)
        assert built.inspect() == oracle.inspect()
        skyplumb.ray.place(folder, built, parts=6).write_parquet(tmp_path / "placed")
    assert all((tmp_path / name).exists() for name in names)
    assert pq.read_table(tmp_path / "placed").sort_by("object").to_pylist() == expected


@pytest.fixture(scope="class")
def alone():
    with local_ray.secluded():
        yield


def placed(workload, oracle):
    return sorted(skyplumb.ray.place(workload, oracle).take_all(), key=lambda row: row["object"])


def write(path, *rows, **types):
    table = pa.Table.from_pylist(list(rows))
    for name, kind in types.items():
        table = table.set_column(table.column_names.index(name), name, table[name].cast(kind))
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(table, path)


@pytest.mark.usefixtures("alone")
class TestOnTheRayThatItStarts:
    def test_a_folder_gives_one_processs_results(self, oracle, dataset):
        assert placed(dataset[0], oracle) == dataset[1]

    def test_every_file_counts_whatever_its_name_folder_and_types(self, oracle, tmp_path, monkeypatch):
        regions = [f"aws:eu-west-{number}" for number in (1, 2, 3)]
        rows = [ROW | {"object": name, "region": region} for name in (7, 8) for region in regions]
        unplaced = {name: value for name, value in rows[2].items() if name != "region"}
        # Only the folders below the given one are columns, and a file's own column comes first.
        root = tmp_path / "count=1000/inventory"
        write(root / "000000_0", rows[0] | {"owner": 1}, object=pa.float64(), gets=pa.int8())
        write(root / "REGION=elsewhere/b.pq", rows[1] | {"owner": "me"}, region=pa.dictionary(pa.int8(), pa.string()))
        write(root / "region=aws%3Aeu-west-3/count=__HIVE_DEFAULT_PARTITION__/c.parquet", unplaced)
        write(root / "d.parquet", *rows[3:], object=pa.string(), size_bytes=pa.string(), region=pa.large_string())
        write(root / "_temporary/e.parquet", rows[0])
        (root / "_SUCCESS").touch()
        expected = oracle.place(pa.Table.from_pylist(rows)).to_pylist()
        skyplumb.ray.place(root / "d.parquet", oracle)
        monkeypatch.chdir(root.parent)
        assert placed("inventory", oracle) == expected
        assert placed([root / "d.parquet"], oracle) == expected[1:]

    def test_a_dataset_is_run_once_and_left_as_it_was(self, oracle, tmp_path):
        frames = [pd.DataFrame([ROW | {"region": f"aws:eu-west-{number}"}]) for number in (1, 2)]

        def counted(batch):
            with open(tmp_path / "runs", "a") as runs:
                runs.write("." * len(batch))
            return batch

        blocks = [frames[0].astype({"region": "category"}), frames[1].astype({"object": object})]
        source = ray.data.from_pandas(blocks).map_batches(counted, batch_format="pandas", batch_size=None)
        before = source.context.shuffle_strategy
        assert placed(source, oracle) == oracle.place(pd.concat(frames)).to_pylist()
        assert ((tmp_path / "runs").read_text(), source.context.shuffle_strategy) == ("..", before)

    def test_mistakes_are_named_and_located(self, oracle, tmp_path):
        place, build = skyplumb.ray.place, skyplumb.ray.build
        write(tmp_path / "short.parquet", {"object": "a"})
        write(tmp_path / "negative.parquet", ROW, ROW | {"object": "b", "gets": -1})
        (tmp_path / "notes.txt").write_text("not a table")
        (tmp_path / "empty").mkdir()
        twice = [pa.Table.from_pylist([ROW])] * 2
        for kind, message, call in [
            (ValueError, "short.parquet has no column size_bytes", lambda: place(tmp_path / "short.parquet", oracle)),
            (ValueError, "^cannot read .*notes.txt as Parquet", lambda: place(tmp_path, oracle)),
            (ValueError, "empty holds no files", lambda: place(tmp_path / "empty", oracle)),
            (FileNotFoundError, "absent", lambda: place(tmp_path / "absent", oracle)),
            (TypeError, "give a table to oracle.place", lambda: place(twice[0], oracle)),
            (TypeError, "threads has no meaning", lambda: place(tmp_path, oracle, threads=2)),
            (ValueError, "shards is 0", lambda: build(shards=0, **SCENARIO)),
            (ValueError, "^.much. is not", lambda: build(prune="much", **SCENARIO)),
            (ValueError, "connected to", lambda: build(address="127.0.0.1:1", **SCENARIO)),
            (Exception, "negative.parquet, row 2, column gets", lambda: placed(tmp_path / "negative.parquet", oracle)),
            (Exception, 'repeats aws:eu-west-1 for object "a"', lambda: placed(ray.data.from_arrow(twice), oracle)),
        ]:
            with pytest.raises(kind, match=message):
                call()
