"""The scan engine against numpy, faiss and candle-core, on the planes of C3 with 3 copies."""

import numpy as np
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
from peers import Peers, numpy_argmin

OBJECTS = {"uniform": 100_000, "global": 100_000, "sparse": 300_000}
# The peers' time for each query does not depend on the count, so they get fewer.
PEER_OBJECTS = 8192
SINGLE_OBJECTS = 2000


def main() -> None:
    args = start(__doc__)
    oracle = WORK / "c3-3.oracle"
    skyplumb("build", *scenario("C3", "3"), "-o", oracle)
    planes, regions = read_planes(oracle), inspect(oracle)["regions"]
    peers = Peers(planes, args.threads)
    print(f"{planes.shape[0]:,} planes of {planes.shape[1]} columns, {args.threads} threads")

    batches, singles, leads, fastest = [], [], {}, {}
    for family, count in OBJECTS.items():
        workload = generate(family, regions, count)
        signatures = workload.head(PEER_OBJECTS).signatures()
        exact = exact_costs(planes, signatures)
        ours = []
        for suffix in ("parquet", "csv"):
            path = workload.write(WORK / f"workload.{suffix}")
            seconds, costs = place(path, "--oracle", oracle, "--engine", "scan", "--threads", args.threads)
            require_equal(costs, exact, f"the scan on {family}")
            ours.append(seconds / count)
        theirs = [
            peers.numpy(signatures, [32, 64, 128, 512]),
            peers.faiss(signatures, [1024, PEER_OBJECTS]),
            peers.candle(signatures, [32, 128, 512]),
        ]
        chosen = planes[numpy_argmin(peers.columns, signatures.astype(np.float32), 128)]
        missed = float(((chosen * signatures).sum(1) > exact * (1 + 1e-9)).mean())
        leads[family], fastest[family] = min(theirs) / max(ours), min(ours)
        batches.append([family, *(time * 1e6 for time in ours + theirs), leads[family], f"{missed:.1%}"])

        single = example("latency", oracle, workload.head(SINGLE_OBJECTS).write(WORK / "few.parquet"), "scan")
        alone = [peer(signatures[:300], [1]) * 1e6 for peer in (peers.numpy, peers.faiss, peers.candle)]
        singles.append([family, single["p50_us"], single["p99_us"], *alone])

    names = ["numpy", "faiss", "candle"]
    header = ["family", "scan, Parquet", "scan, CSV", *names, "lead", "optima that numpy misses"]
    print_table("Batches, in µs an object", header, batches)
    print_table("Single queries, in µs", ["family", "scan p50", "scan p99", *names], singles)

    peak = example("peak", *planes.shape)
    cores = peak["peak_gflops"] or float("nan")
    rates = [
        ("the kernel with nothing skipped, one core", peak["kernel_gflops"], cores),
        (
            "`place` on uniform, counting skipped planes as done",
            2 * planes.size / fastest["uniform"] / 1e9,
            cores * args.threads,
        ),
    ]
    rows = [(what, rate, most, f"{rate / most:.0%}") for what, rate, most in rates]
    print_table(f"Arithmetic on {peak['isa']}, in f32 GFLOPS", ["measure", "reached", "peak", "share"], rows)
    judge([("lead on uniform", leads["uniform"], ">=", 1.5), ("lead on sparse", leads["sparse"], ">=", 5)])


if __name__ == "__main__":
    main()
