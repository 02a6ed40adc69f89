"""Builds and placements on several nodes give what one process does, also when a worker is killed."""

import os
import signal

import families
import local_ray
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import ray

import skyplumb.ray
from skyplumb import Oracle

SCENARIO = {"regions": "aws:eu-*", "replicas": "1..3"}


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
    (folder, expected), names = dataset, ("_shard", "_label", "_place")
    for name in names:
        # A worker looks the real one up in its own copy of the module.
        def real(*arguments, name=name, **options):
            return getattr(skyplumb.ray, name)(*arguments, **options)

        monkeypatch.setattr(skyplumb.ray, name, dying_once(real, tmp_path / name))
    with local_ray.cluster(workers=2):
        assert {node["NodeManagerAddress"] for node in ray.nodes()} == {"127.0.0.1"} and len(ray.nodes()) == 3
        built = skyplumb.ray.build(shards=5, **SCENARIO)
        assert built.inspect() == oracle.inspect()
        skyplumb.ray.place(folder, built, parts=6).write_parquet(tmp_path / "placed")
    assert all((tmp_path / name).exists() for name in names)
    assert pq.read_table(tmp_path / "placed").sort_by("object").to_pylist() == expected


def test_it_starts_ray_by_itself_and_names_mistakes(oracle, dataset):
    folder, expected = dataset
    with local_ray.secluded():
        assert sorted(skyplumb.ray.place(folder, oracle).take_all(), key=lambda row: row["object"]) == expected
        row = {"object": "a", "size_bytes": 1, "region": "aws:eu-west-1", "gets": 1, "puts": 0}
        with pytest.raises(ValueError, match="has no column puts"):
            skyplumb.ray.place(ray.data.from_arrow(pa.Table.from_pylist([row]).drop_columns("puts")), oracle)
        with pytest.raises(Exception, match='repeats aws:eu-west-1 for object "a"'):
            skyplumb.ray.place(ray.data.from_arrow([pa.Table.from_pylist([row])] * 2), oracle).count()
