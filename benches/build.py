"""The builder's time and memory, with its default pruning."""

from harness import WORK, inspect, judge, print_table, scenario, start, time_and_memory


def main() -> None:
    threads, rows, measured = start(__doc__).threads, [], {}
    for name, replicas in (("C3", "2"), ("C3", "3"), ("C5", "3")):
        oracle, label = WORK / f"{name}-{replicas}.oracle", f"{name}, {replicas}"
        measured[label] = time_and_memory("build", *scenario(name, replicas), "--threads", threads, "-o", oracle)
        (seconds, gib), report = measured[label], inspect(oracle)
        rows.append([label, report["candidates"], report["planes"], report["file_bytes"] / 2**20, seconds, gib * 1024])
    header = ["scenario", "candidates", "planes", "file, MiB", "seconds", "peak MiB"]
    print_table(f"Builds on {threads} threads", header, rows)
    judge(
        [
            ("minutes to build C3, 3", measured["C3, 3"][0] / 60, "<=", 2),
            ("minutes to build C5, 3", measured["C5, 3"][0] / 60, "<=", 15),
            ("GiB to build C5, 3", measured["C5, 3"][1], "<=", 8),
        ]
    )


if __name__ == "__main__":
    main()
