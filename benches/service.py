"""The gRPC service over a loopback socket, on C5 with 3 copies."""

import subprocess

from families import generate
from harness import TARGET, WORK, example, inspect, judge, print_table, scenario, skyplumb, start

OBJECTS = {"uniform": 100_000, "global": 100_000, "sparse": 1_000_000}


def main() -> None:
    threads, oracle = start(__doc__).threads, WORK / "service.oracle"
    # At this size `auto` searches whether or not there are planes.
    skyplumb("build", *scenario("C5", "3"), "--no-planes", "-o", oracle)
    command = [TARGET / "release/skyplumb", "serve", oracle, "--listen", "127.0.0.1:0", "--threads", threads, "--quiet"]
    results = {}
    with subprocess.Popen([str(part) for part in command], stdout=subprocess.PIPE, text=True) as server:
        try:
            address = server.stdout.readline().strip() if server.stdout else ""
            for family, count in OBJECTS.items():
                path = generate(family, inspect(oracle)["regions"], count).write(WORK / "workload.parquet")
                results[family] = example("service", address, oracle, path, threads)
        finally:
            server.terminate()

    shares = {family: result["remote"] / result["local"] for family, result in results.items()}
    rows = [[family, result["local"], result["remote"], f"{shares[family]:.0%}"] for family, result in results.items()]
    print_table(
        f"Packed batches on {threads} threads, in objects a second",
        ["family", "in process", "over gRPC", "share"],
        rows,
    )
    health, place = results["sparse"]["health_us"], results["sparse"]["place_us"]
    print_table(
        "Round trips, in µs", ["call", "p50", "p99"], [["health check", *health], ["one sparse object", *place]]
    )
    judge(
        [
            ("packed over in-process, worst family", min(shares.values()), ">=", 0.8),
            ("single query over health check, p50", place[0] / health[0], "<=", 2),
            ("single query over health check, p99", place[1] / health[1], "<=", 2),
        ]
    )


if __name__ == "__main__":
    main()
