"""Builds and placements on a Ray cluster. Ray schedules and retries the work, and starts locally if it must."""

import functools
import os
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

try:
    import ray
    import ray.data
    from ray.data.context import ShuffleStrategy
except ModuleNotFoundError as missing:
    raise ModuleNotFoundError("skyplumb.ray needs Ray; install skyplumb[ray]") from missing

from skyplumb import Oracle, _native, _parquet

__all__ = ["build", "place"]

# About 250 MiB of a task's memory.
_PART_ROWS = 1_000_000
_MOST_SHARDS = 10_000
_MOST_PARTS = 1_000_000
# The address that this module was given for each cluster that it has joined.
_joined: dict[str, str | None] = {}


def _cores(address: str | None) -> int:
    if not ray.is_initialized():
        ray.init(address=address)
        _joined[ray.get_runtime_context().gcs_address] = address
    cluster = ray.get_runtime_context().gcs_address
    if address not in (None, cluster, _joined.get(cluster)):
        raise ValueError(f"Ray is connected to {cluster} already; leave the address out, or call ray.shutdown()")
    return max(1, int(ray.cluster_resources().get("CPU", 1)))


def _check(name: str, count: int | None, most: int, options: dict[str, Any]) -> None:
    if count is not None and not (isinstance(count, int) and 1 <= count <= most):
        raise ValueError(f"{name} is {count!r}; it must be a whole number from 1 to {most:,}")
    if "threads" in options:
        raise TypeError("threads has no meaning on Ray, which gives each task one core")


def _gather(tasks: "list[ray.ObjectRef[Any]]") -> list[Any]:
    """Their results. A mistake in the input is raised as it would be in this process."""
    try:
        return list(ray.get(tasks))
    except ray.exceptions.RayTaskError as failure:
        for task in tasks:
            ray.cancel(task)
        if isinstance(failure.cause, ValueError | OSError):
            raise failure.cause from None
        raise


def _shard(scenario: Oracle, shard: str, options: dict[str, Any]) -> Oracle:
    return scenario.with_planes(shard=shard, threads=1, **options)


def build(*, shards: int | None = None, planes: bool = True, address: str | None = None, **options: Any) -> Oracle:
    """The oracle that `Oracle.build` gives for `options`, built as `shards` tasks; by default, four for each core.

    Files that the scenario names are read here alone, and the shards are merged in this process's memory.
    """
    _check("shards", shards, _MOST_SHARDS, options)
    bare = Oracle.build(planes=False, **options)
    if not planes:
        return bare
    cores, own = _cores(address), {name: options[name] for name in ("prune", "max_size") if name in options}
    count, task, shared = shards or min(4 * cores, _MOST_SHARDS), ray.remote(_shard), ray.put(bare)
    return Oracle.merge(_gather([task.remote(shared, f"{number + 1}/{count}", own) for number in range(count)]))


@functools.lru_cache(maxsize=1)
def _fetch(oracle: "ray.ObjectRef[Oracle]") -> Oracle:
    """Once in each worker, so that its engines are too."""
    found: Oracle = ray.get(oracle)
    return found


def _outline(files: list[_parquet.File]) -> tuple[int, dict[tuple[str, ...], str]]:
    """Their number of rows, and a file for each set of columns."""
    outlines = [(*file.outline(), file.path) for file in files]
    return sum(rows for rows, _, _ in outlines), {names: path for _, names, path in reversed(outlines)}


def _read(numbers: pa.Table, groups: "list[ray.ObjectRef[Any]]", regions: list[str], parts: int) -> Iterator[pa.Table]:
    for number in numbers["id"].to_pylist():
        for file in ray.get(groups[number]):
            rows_before = 0
            for batch in file.batches():
                yield _native._in_parts(batch, file.path, rows_before, regions, parts)
                rows_before += len(batch)


def _label(rows: pa.Table, regions: list[str], parts: int) -> pa.Table:
    return _native._in_parts(rows, "a block of the dataset", 0, regions, parts)


def _place(rows: pa.Table, oracle: "ray.ObjectRef[Oracle]", options: dict[str, Any]) -> pa.Table:
    return _fetch(oracle).place(rows.drop_columns("part"), threads=1, **options)


def _locations(workload: Any) -> list[str]:
    paths = workload if isinstance(workload, list | tuple) else [workload]
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise TypeError("a path, a list of paths or a Ray dataset is needed; give a table to oracle.place")
    return [os.fspath(path) for path in paths]


def place(
    workload: "str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | ray.data.Dataset",
    oracle: Oracle,
    *,
    parts: int | None = None,
    address: str | None = None,
    **options: Any,
) -> "ray.data.Dataset":
    """The rows of `oracle.place` for Parquet files or a dataset, with each object once and in no order.

    An object's rows may lie in any files: they are shuffled by name into `parts` tables, by default of a million rows.
    """
    _check("parts", parts, _MOST_PARTS, options)
    files = [] if isinstance(workload, ray.data.Dataset) else _parquet.files(_locations(workload))
    cores, regions = _cores(address), oracle.inspect()["regions"]

    def groups(count: int) -> "list[ray.ObjectRef[Any]]":
        return [ray.put(files[first::count]) for first in range(min(count, len(files)))]

    def checked_parts(rows: int, columns: dict[tuple[str, ...], str]) -> int:
        """A missing column or a wrong option fails here, and not in every task."""
        if not rows:
            raise ValueError("the workload has no rows")
        for names, source in columns.items():
            empty = pa.table([pa.nulls(0)] * len(names), names=list(names))
            _native._in_parts(empty, source, 0, regions, 1)
            oracle.place(empty, **options)
        return parts or min(max(2 * cores, rows // _PART_ROWS), _MOST_PARTS)

    if isinstance(workload, ray.data.Dataset):
        # Counting would run the caller's own steps once more.
        whole = workload.materialize()
        count = checked_parts(whole.count(), {tuple(whole.columns() or ()): "the dataset"})
        labelled = whole.map_batches(_label, fn_args=[regions, count], batch_format="pyarrow", batch_size=None)
    else:
        task = ray.remote(_outline)
        rows, columns = zip(*_gather([task.remote(group) for group in groups(2 * cores)]), strict=True)
        count = checked_parts(sum(rows), {names: path for found in columns for names, path in found.items()})
        shared = groups(max(count, 2 * cores))
        labelled = ray.data.range(len(shared), override_num_blocks=len(shared)).map_batches(
            _read, fn_args=[shared, regions, count], batch_format="pyarrow", batch_size=None
        )
    # This shuffle is plain tasks, which Ray runs again when a worker or a node is lost.
    labelled.context.shuffle_strategy = ShuffleStrategy.SORT_SHUFFLE_PULL_BASED
    return labelled.groupby("part").map_groups(_place, fn_args=[ray.put(oracle), options], batch_format="pyarrow")
