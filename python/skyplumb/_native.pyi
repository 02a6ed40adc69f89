import os
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Protocol, TypeAlias, TypedDict, final

import pyarrow as pa
from typing_extensions import Unpack

__all__ = ["Oracle", "Plan", "__version__", "_in_parts", "_unpickle", "place", "plan", "simulate"]
__version__: str

_Path: TypeAlias = str | os.PathLike[str]
_Names: TypeAlias = str | Iterable[str]
_Prune: TypeAlias = Literal["none", "dominance", "lp"]

class _Table(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...

class _Scenario(TypedDict, total=False):
    prices: _Path | None
    regions: _Names | None
    stores: _Names | None
    replicas: int | str | None
    distinct: Literal["store", "region", "vendor"] | None
    latency: _Path | None
    slo: _Names | None
    allow: _Names | None

class _Limits(TypedDict, total=False):
    exclude: _Names | None
    only: _Names | None
    pin: _Names | None

class _Terms(_Scenario, _Limits, total=False): ...

class _Size(TypedDict, total=False):
    max_size: int | str | None

class _Build(_Scenario, _Size, total=False): ...

class _Cache(TypedDict, total=False):
    prices: _Path | None
    policy: _Names | None
    cache_stores: _Names | None
    block_size: int | str | None
    capacity: int | str | None
    stretch: float | None
    window: str | None
    max_capacity: int | str | None
    max_dram: int | str | None
    latency_target: str | None
    machine_price: float | None
    dram_price: float | None

@final
class Oracle:
    @staticmethod
    def open(path: _Path) -> Oracle: ...
    @staticmethod
    def build(
        *, prune: _Prune = "lp", planes: bool = True, threads: int | None = None, **options: Unpack[_Build]
    ) -> Oracle: ...
    @staticmethod
    def merge(shards: Sequence[Oracle]) -> Oracle: ...
    def with_planes(
        self, *, prune: _Prune = "lp", shard: str | None = None, threads: int | None = None, **options: Unpack[_Size]
    ) -> Oracle: ...
    def save(self, path: _Path) -> None: ...
    def inspect(self) -> dict[str, Any]: ...
    def place(
        self,
        table: _Table,
        *,
        engine: Literal["auto", "scan", "search", "cuda", "ilp"] = "auto",
        threads: int | None = None,
        **options: Unpack[_Limits],
    ) -> pa.Table: ...

@final
class Plan:
    @property
    def summary(self) -> dict[str, Any]: ...
    @property
    def moves(self) -> pa.Table: ...
    @property
    def lifecycle(self) -> dict[str, Any]: ...

def place(table: _Table, *, threads: int | None = None, **options: Unpack[_Terms]) -> pa.Table: ...
def plan(
    table: _Table,
    *,
    months: float | None = None,
    current: str | None = None,
    age_days: float | None = None,
    threads: int | None = None,
    **options: Unpack[_Terms],
) -> Plan: ...
def simulate(
    trace: _Table | _Path, *, origin: str, region: str, threads: int | None = None, **options: Unpack[_Cache]
) -> pa.Table: ...
def _unpickle(bytes: bytes) -> Oracle: ...
def _in_parts(rows: _Table, source: str, rows_before: int, regions: Sequence[str], parts: int) -> pa.Table: ...
