"""Time and memory for 1 and 10 million sparse objects, Parquet to Parquet, on C5 with 3 copies."""

import numpy as np
import pyarrow.parquet
from families import generate
from harness import WORK, inspect, judge, print_table, scenario, skyplumb, start, time_and_memory


def main() -> None:
    threads, oracle, output = start(__doc__).threads, WORK / "scale.oracle", WORK / "placed.parquet"
    skyplumb("build", *scenario("C5", "3"), "--no-planes", "-o", oracle)
    whole = generate("sparse", inspect(oracle)["regions"], 10_000_000)
    paths = {count: whole.head(count).write(WORK / f"sparse-{count}.parquet") for count in (1_000_000, 10_000_000)}
    table = pyarrow.parquet.read_table(paths[10_000_000])
    pyarrow.parquet.write_table(table.take(np.random.default_rng(0).permutation(len(table))), WORK / "shuffled.parquet")

    cases = [(count, "adjacent", path) for count, path in paths.items()] + [
        (10_000_000, "shuffled", WORK / "shuffled.parquet")
    ]
    runs: list[list[tuple[float, float]]] = [[] for _ in cases]
    for _ in range(3):
        for (count, _, path), measured in zip(cases, runs, strict=True):
            measured.append(time_and_memory("place", path, "--oracle", oracle, "--threads", threads, "-o", output))
            if pyarrow.parquet.read_metadata(output).num_rows != count:
                raise SystemExit("objects are missing from the output")
            output.unlink()
    seconds, memory = (
        [float(np.median([run[0] for run in measured])) for measured in runs],
        [max(run[1] for run in measured) for measured in runs],
    )
    rows = [[count, order, time, peak] for (count, order, _), time, peak in zip(cases, seconds, memory, strict=True)]
    print_table(f"Sparse objects on {threads} threads", ["objects", "each object's rows", "seconds", "peak GiB"], rows)
    judge(
        [("GiB for 10 million", max(memory), "<=", 2), ("10 million over 1 million", seconds[1] / seconds[0], "<=", 11)]
    )


if __name__ == "__main__":
    main()
