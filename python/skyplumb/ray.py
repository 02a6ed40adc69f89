"""Builds and placements on a Ray cluster. Ray schedules and retries the work, and starts locally if it must."""

import functools
import os
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

try:
    import ray
    import ray.data
    from ray.data.context import ShuffleStrategy
except ModuleNotFoundError as missing:
    raise ModuleNotFoundError("skyplumb.ray needs Ray; install skyplumb[ray]") from missing

from skyplumb import Oracle, _native

__all__ = ["build", "place"]

# About 250 MiB of a task's memory.
_PART_ROWS = 1_000_000
_PART = "skyplumb_part"


def _cores(address: str | None) -> int:
    if not ray.is_initialized():
        ray.init(address=address)
    elif address is not None:
        raise ValueError("Ray is connected already; leave the address out")
    return max(1, int(ray.cluster_resources().get("CPU", 1)))


def _shard(scenario: Oracle, prune: Any, shard: str) -> Oracle:
    return scenario.with_planes(prune=prune, shard=shard, threads=1)


def build(*, shards: int | None = None, prune: str = "lp", address: str | None = None, **scenario: Any) -> Oracle:
    """The oracle that `Oracle.build` gives, built as `shards` tasks; by default, four for each core.

    Files that the scenario names are read here alone, and the shards are merged in this process's memory.
    """
    bare, cores = Oracle.build(planes=False, **scenario), _cores(address)
    count = min(4 * cores, 10_000) if shards is None else shards
    task, shared = ray.remote(_shard), ray.put(bare)
    return Oracle.merge(ray.get([task.remote(shared, prune, f"{number + 1}/{count}") for number in range(count)]))


@functools.lru_cache(maxsize=1)
def _fetch(oracle: "ray.ObjectRef[Oracle]") -> Oracle:
    """Once in each worker, so that its engines are too."""
    found: Oracle = ray.get(oracle)
    return found


def _label(rows: pa.Table, parts: int) -> pa.Table:
    return rows.append_column(_PART, _native._parts(rows, parts))


def _place(rows: pa.Table, oracle: "ray.ObjectRef[Oracle]", options: dict[str, Any]) -> pa.Table:
    return _fetch(oracle).place(rows, threads=1, **options)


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
    cores = _cores(address)
    if not isinstance(workload, ray.data.Dataset):
        paths = [workload] if isinstance(workload, str | os.PathLike) else workload
        # An optional column that only some files have must not be lost.
        workload = ray.data.read_parquet([os.fspath(path) for path in paths], merge_schema=True)
    schema = workload.schema()
    if schema is None:
        raise ValueError("the workload has no rows")
    # A missing column or a wrong option fails here, and not in every task.
    oracle.place(pa.schema(zip(schema.names, schema.types, strict=True)).empty_table(), **options)
    parts = max(2 * cores, workload.count() // _PART_ROWS) if parts is None else parts
    if parts < 1:
        raise ValueError("there must be at least one part")
    labelled = workload.map_batches(_label, fn_args=[parts], batch_format="pyarrow", batch_size=None)
    # This shuffle is plain tasks, which Ray runs again when a worker or a node is lost.
    labelled.context.shuffle_strategy = ShuffleStrategy.SORT_SHUFFLE_PULL_BASED
    return labelled.groupby(_PART).map_groups(_place, fn_args=[ray.put(oracle), options], batch_format="pyarrow")
