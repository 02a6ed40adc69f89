"""The CUDA engine against the CPU's, on a real GPU. It needs nothing but the embedded prices."""

import os

from families import generate
from harness import WORK, example, inspect, place, print_table, require_equal, skyplumb

OBJECTS = 300_000
ENGINES = ("cuda", "scan", "search", "auto")


def main() -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    oracle, scenario = (
        WORK / "gpu.oracle",
        ["--regions", "aws:us-*,aws:eu-*,aws:ap-northeast-*,aws:ca-*", "--replicas", 3],
    )
    built = {engine: skyplumb("build", *scenario, "--engine", engine, "-o", oracle).seconds for engine in ENGINES[:2]}
    print_table("The build, by the engine of its witness pass", ["engine", "seconds"], built.items())
    rows = []
    for family in ("uniform", "global", "sparse"):
        workload = generate(family, inspect(oracle)["regions"], OBJECTS)
        path = workload.write(WORK / "workload.parquet")
        timed = [place(path, "--oracle", oracle, "--engine", engine) for engine in ENGINES]
        for engine, (_, costs) in zip(ENGINES, timed, strict=True):
            require_equal(costs, timed[2][1], f"{engine} on {family}")
        single = example("latency", oracle, workload.head(2000).write(WORK / "few.parquet"), "cuda")
        rows.append([family, *(seconds / OBJECTS * 1e6 for seconds, _ in timed), single["p50_us"], single["p99_us"]])
    title = f"{inspect(oracle)['planes']:,} planes and {os.cpu_count()} cores, in µs an object"
    print_table(title, ["family", *ENGINES, "cuda alone, p50", "p99"], rows)


if __name__ == "__main__":
    main()
