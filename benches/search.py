"""The search and `auto` against HiGHS, numpy and faiss."""

from pathlib import Path
from statistics import geometric_mean

from families import generate
from harness import (
    WORK,
    exact_costs,
    example,
    inspect,
    judge,
    place,
    print_table,
    read_planes,
    require_equal,
    scenario,
    skyplumb,
    start,
)
from peers import Peers

OBJECTS = {"uniform": 200_000, "global": 200_000, "sparse": 1_000_000}
ILP_OBJECTS = {"uniform": 60, "global": 60, "sparse": 300}
PEER_OBJECTS = 1024
Target = tuple[str, float, str, float]


def workload(family: str, oracle: Path, count: int) -> Path:
    """The first `count` objects of the family, so that a shorter file's costs can check a longer one's."""
    return generate(family, inspect(oracle)["regions"], OBJECTS[family]).head(count).write(WORK / f"{count}.parquet")


def build(name: str, replicas: str, *options: object) -> Path:
    oracle = WORK / f"{name}-{replicas}{''.join(map(str, options))}.oracle"
    # The planes of C5 with 3 copies take minutes, and `build.py` leaves them here.
    if not oracle.exists():
        skyplumb("build", *scenario(name, replicas), *options, "-o", oracle)
    return oracle


def against_highs() -> list[Target]:
    oracles = [build(name, replicas, "--no-planes") for name, replicas in (("C5", "3"), ("C5", "5"), ("C6", "1..5"))]
    rows, leads, growth = [], [], {}
    for family, count in OBJECTS.items():
        timed = [
            place(workload(family, o, count), "--oracle", o, "--engine", "search", "--threads", 1) for o in oracles
        ]
        few = workload(family, oracles[0], ILP_OBJECTS[family])
        slow, reference = place(few, "--oracle", oracles[0], "--engine", "ilp", "--threads", 1, repeats=1)
        require_equal(timed[0][1], reference, f"the search on {family}")
        ours, theirs = [seconds / count * 1e6 for seconds, _ in timed], slow / len(reference) * 1e6
        single = example("latency", oracles[0], workload(family, oracles[0], 20_000), "search")
        leads.append(theirs / ours[0])
        rows.append([family, ours[0], theirs, leads[-1], single["p50_us"], single["p99_us"], single["worst_us"]])
        growth[family] = ours
    print_table(
        "C5, 3 on one thread, in µs an object", ["family", "search", "HiGHS", "lead", "p50", "p99", "worst"], rows
    )
    print_table(
        "The search with more copies, in µs an object",
        ["family", "C5, 3", "C5, 5", "C6, 1..5"],
        [[family, *times] for family, times in growth.items()],
    )
    return [
        ("search over HiGHS, geometric mean", geometric_mean(leads), ">=", 5000),
        ("C5, 5 over C5, 3, worst family", max(times[1] / times[0] for times in growth.values()), "<=", 5),
        ("C6, 1..5 over C5, 3, worst family", max(times[2] / times[0] for times in growth.values()), "<=", 5),
    ]


def against_matmul(threads: int) -> list[Target]:
    oracle = build("C5", "3")
    planes, rows, leads = read_planes(oracle), [], []
    peers = Peers(planes, threads)
    for family, count in OBJECTS.items():
        signatures = generate(family, inspect(oracle)["regions"], count).head(PEER_OBJECTS).signatures()
        seconds, costs = place(workload(family, oracle, count), "--oracle", oracle, "--threads", threads)
        require_equal(costs, exact_costs(planes, signatures), f"auto on {family}")
        theirs = [peers.numpy(signatures, [64, 256]), peers.faiss(signatures, [PEER_OBJECTS])]
        leads.append(min(theirs) / seconds * count)
        rows.append([family, seconds / count * 1e6, *(time * 1e6 for time in theirs), leads[-1]])
    print_table(
        f"The planes of C5, 3 on {threads} threads, in µs an object", ["family", "auto", "numpy", "faiss", "lead"], rows
    )
    return [(f"auto over numpy and faiss on {threads} threads, geometric mean", geometric_mean(leads), ">=", 100)]


def auto_against_the_best(threads: int) -> list[Target]:
    rows, worst = [], 0.0
    for oracle in (
        build("C2", "2"),
        build("C2", "3"),
        build("C3", "2"),
        build("C5", "2"),
        build("C3", "3"),
        build("C5", "3"),
    ):
        row: list[object] = [oracle.stem.replace("-", ", "), inspect(oracle)["planes"]]
        for family, count in OBJECTS.items():
            path, best = workload(family, oracle, count // 10), dict.fromkeys(("auto", "search", "scan"), float("inf"))
            # Taking turns spreads the machine's slow spells over all engines. A far slower one drops out.
            for turn in range(7):
                for engine in [name for name, time in best.items() if turn == 0 or time < 3 * min(best.values())]:
                    seconds, _ = place(path, "--oracle", oracle, "--engine", engine, "--threads", threads, repeats=1)
                    best[engine] = min(best[engine], seconds)
            winner = min(("search", "scan"), key=best.__getitem__)
            worst = max(worst, best["auto"] / best[winner])
            row.append(f"{best['auto'] / best[winner]:.2f} ({winner})")
        rows.append(row)
    print_table("The time of auto over that of the best engine", ["scenario", "planes", *OBJECTS], rows)
    return [("auto over the best engine, worst case", worst, "<=", 1.2)]


def main() -> None:
    threads = start(__doc__).threads
    judge(against_highs() + against_matmul(1) + against_matmul(threads) + auto_against_the_best(threads))


if __name__ == "__main__":
    main()
