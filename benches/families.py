"""The synthetic workload families, seeded."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from numpy.typing import NDArray

GB = 2.0**30
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Workload:
    """Objects' sizes, and one row for each object and region, grouped by object."""

    regions: list[str]
    size: Floats
    owner: NDArray[np.int64]
    region: NDArray[np.int64]
    gets: Floats
    puts: Floats

    def __len__(self) -> int:
        return len(self.size)

    def head(self, count: int) -> "Workload":
        """The first `count` objects."""
        rows = slice(int(np.searchsorted(self.owner, count)))
        return Workload(
            self.regions, self.size[:count], self.owner[rows], self.region[rows], self.gets[rows], self.puts[rows]
        )

    def by_region(self, values: Floats) -> Floats:
        """A column as a matrix of objects by regions."""
        matrix = np.zeros((len(self), len(self.regions)))
        matrix[self.owner, self.region] = values
        return matrix

    def signatures(self) -> Floats:
        """What multiplies the planes of a scenario that has no billing rules."""
        gb, gets, puts = self.size[:, None] / GB, self.by_region(self.gets), self.by_region(self.puts)
        return np.hstack([gb, puts.sum(1, keepdims=True), gets, gets * gb, puts * gb])

    def table(self) -> pa.Table:
        return pa.table(
            {
                "object": pa.array([f"o{number}" for number in range(len(self))]).take(self.owner),
                "size_bytes": self.size.astype(np.int64)[self.owner],
                "region": pa.array(self.regions).take(self.region),
                "gets": self.gets,
                "puts": self.puts,
            }
        )

    def write(self, path: Path) -> Path:
        """Saves the table as CSV or Parquet, by the path's extension."""
        table = self.table()
        if path.suffix == ".csv":
            with path.open("wb") as file:
                file.write((",".join(table.column_names) + "\n").encode())
                pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
        else:
            pyarrow.parquet.write_table(table, path)
        return path


def log_uniform(rng: np.random.Generator, low: float, high: float, count: int) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def generate(family: str, regions: list[str], count: int, seed: int = 0) -> Workload:
    """`count` objects of the family `uniform`, `global` or `sparse`, as docs/benchmarks.md defines them."""
    rng, width = np.random.default_rng(seed), len(regions)
    rows_each = rng.integers(1, 5, count) if family == "sparse" else np.full(count, width)
    owner = np.repeat(np.arange(count), rows_each)
    rank = np.arange(len(owner)) - np.repeat(np.cumsum(rows_each) - rows_each, rows_each)
    region = distinct_draws(rng, count, width, 4)[owner, rank] if family == "sparse" else rank
    if family == "uniform":
        gets, puts = rng.uniform(0, 1000, (2, len(owner))).round(4)
        return Workload(regions, rng.uniform(0, 1000 * GB, count).round(), owner, region, gets, puts)
    gets = log_uniform(rng, 0.01, 1000, count)[owner] * rng.lognormal(0, 1.5, len(owner))
    writes = log_uniform(rng, 0.01, 10, count) * (rng.random(count) < 0.7)
    puts = writes[owner] * (rank == rng.integers(0, rows_each)[owner])
    return Workload(regions, log_uniform(rng, 10, 1e11, count).round(), owner, region, gets.round(4), puts.round(4))


def distinct_draws(rng: np.random.Generator, count: int, width: int, draws: int) -> NDArray[np.int64]:
    """`count` rows of `draws` different numbers below `width`."""
    picks = rng.integers(0, width, (count, draws))
    while (clash := (np.diff(np.sort(picks), axis=1) == 0).any(1)).any():
        picks[clash] = rng.integers(0, width, (int(clash.sum()), draws))
    return picks
