"""What the benchmarks share: scenarios, running the binary, timing and reporting."""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from families import Floats

ROOT = Path(__file__).resolve().parent.parent
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
WORK = TARGET / "bench"
REGIONS = {"C2": "aws:eu-*", "C3": "aws:*", "C5": "aws:*,azure:*", "C6": "*"}


@dataclass(frozen=True)
class Finished:
    """One run of a program."""

    seconds: float
    stdout: str


def run(*command: object, env: dict[str, str] | None = None) -> Finished:
    """Runs a program to its end, and stops the benchmark if it fails."""
    started = time.perf_counter()
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, env=os.environ | (env or {}))
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return Finished(time.perf_counter() - started, done.stdout)


def time_and_memory(*arguments: object) -> tuple[float, float]:
    """Runs skyplumb, and gives its seconds and peak resident GiB.

    A fresh interpreter starts it, since a child's peak begins at its parent's size.
    """
    script = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, stdout=s.DEVNULL); "
    script += "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    done = run(sys.executable, "-S", "-c", script, TARGET / "release/skyplumb", *arguments)
    return done.seconds, int(done.stdout) / 2 ** (30 if sys.platform == "darwin" else 20)


def skyplumb(*arguments: object) -> Finished:
    return run(TARGET / "release/skyplumb", *arguments)


def example(name: str, *arguments: object) -> Any:
    """Runs one of the Rust examples, which print JSON."""
    return json.loads(run(TARGET / "release/examples" / name, *arguments).stdout)


def start(description: str | None) -> argparse.Namespace:
    """Reads the command line, and imports SkyPIE's prices."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", type=Path, help="folder with SkyPIE's storage_pricing.csv and network_cost_v2.csv")
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    args = parser.parse_args()
    WORK.mkdir(parents=True, exist_ok=True)
    tables = [args.tables / name for name in ("storage_pricing.csv", "network_cost_v2.csv")]
    skyplumb("prices", "import", "skypie", *tables, "-o", WORK / "skypie.toml")
    return args


def start_with_traces(description: str | None) -> argparse.Namespace:
    """Reads the command line of a benchmark of caches."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("traces", type=Path, help="folder with the Uber, IBM and CloudPhysics traces")
    parser.add_argument("--seed", type=int, default=2, help="for the synthetic traces")
    WORK.mkdir(parents=True, exist_ok=True)
    return parser.parse_args()


def scenario(name: str, replicas: str) -> list[object]:
    """The options for one of the paper's scenarios."""
    return ["--prices", WORK / "skypie.toml", "--regions", REGIONS[name], "--replicas", replicas, "--distinct", "store"]


def inspect(oracle: Path) -> Any:
    return json.loads(skyplumb("inspect", oracle, "--format", "json").stdout)


def read_planes(oracle: Path) -> Floats:
    column = pa.ipc.open_file(pa.memory_map(str(oracle))).read_all()["plane"].combine_chunks()
    return np.asarray(column.values).reshape(len(column), -1)


def place(workload: Path, *options: object, repeats: int = 3) -> tuple[float, Floats]:
    """The best wall time of the whole command, file to file in the workload's format, and the costs."""
    output = WORK / f"placed{workload.suffix}"

    def once() -> float:
        output.unlink(missing_ok=True)
        return skyplumb("place", workload, *options, "-o", output).seconds

    seconds = min(once() for _ in range(repeats))
    table = pyarrow.csv.read_csv(output) if output.suffix == ".csv" else pyarrow.parquet.read_table(output)
    output.unlink()
    return seconds, table["monthly_usd"].to_numpy()


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    def once() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(repeats))


def exact_costs(planes: Floats, signatures: Floats) -> Floats:
    return np.concatenate([(part @ planes.T).min(1) for part in np.array_split(signatures, 32)])


def require_equal(costs: Floats, reference: Floats, what: str) -> None:
    """A fast wrong answer is no result."""
    if not np.allclose(costs[: len(reference)], reference, rtol=1e-9, atol=0):
        sys.exit(f"{what} is not exact")


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints Markdown, ready for the docs."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    lines = [header, ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)


def judge(targets: Sequence[tuple[str, float, str, float]]) -> None:
    """Prints `(what, measured, '>=' or '<=', target)` rows, and fails if one misses."""
    met = [value >= goal if sign == ">=" else value <= goal for _, value, sign, goal in targets]
    rows = [
        (what, value, f"{sign} {goal:,g}", "yes" if ok else "NO")
        for (what, value, sign, goal), ok in zip(targets, met, strict=True)
    ]
    print_table("Targets", ["measure", "measured", "target", "met"], rows)
    sys.exit(0 if all(met) else 1)
