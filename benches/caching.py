"""What each cache policy costs, on real traces and synthetic shapes, across regions and across clouds."""

import json
import math
from pathlib import Path
from typing import Any

from harness import WORK, judge, print_table, skyplumb, start_with_traces

READER = "aws:us-east-1"
ORIGINS = {"region": "aws:us-west-1:standard", "cloud": "azure:westus2:hot-zrs"}
REAL = {
    "Uber": ("uber-presto-01-14.txt.gz", 720),
    "IBM sample": ("ibm-object-store-sample.txt", 6480),
    "CloudPhysics": ("cloudphysics.oracleGeneral.bin", 2160),
}
SHAPES = ["ibm-9", "ibm-12", "ibm-18", "ibm-55", "ibm-83", "ibm-96", "uber", "vmware"]
SHOWN = ["remote", "t-even", "macaron", "macaron-ttl", "skystore", "auto"]
# From none, by steps of 41% from a minute to two years, to for ever.
TTLS = ["remote", *(f"ttl:{60 * 2 ** (step / 2):.0f}s" for step in range(41)), "always-store"]
REGIONS = "aws:us-east-1,aws:eu-west-1,aws:ap-northeast-1"


def simulate(trace: Path, link: str, policies: list[str], *options: object) -> dict[str, Any]:
    names = ",".join(dict.fromkeys(policies))
    setting = ["--prices", "2026-08", "--origin", ORIGINS[link], "--region", READER]
    report = json.loads(skyplumb("simulate", trace, *setting, "--policy", names, "--format", "json", *options).stdout)
    return {policy["policy"]: policy for policy in report["policies"]}


def generate(shape: str, *options: object) -> Path:
    skyplumb("generate", shape, *options, "-o", WORK / f"{shape}.parquet")
    return WORK / f"{shape}.parquet"


def geometric_mean(values: list[float]) -> float:
    return math.exp(sum(map(math.log, values)) / len(values))


def one_region(traces: Path, seed: int) -> list[tuple[str, float, str, float]]:
    cases = [(name, traces / file, times) for name, (file, stretch) in REAL.items() for times in (1, stretch)]
    for shape in SHAPES:
        path = generate(shape, "--seed", seed)
        cases += [(f"{shape} shape", path, times) for times in (1, 30)]
    cases.append(("quarterly shape", generate("quarterly", "--seed", seed), 1))
    rows: list[list[Any]] = []
    for name, path, stretch in cases:
        for link in ORIGINS:
            found = simulate(path, link, [*SHOWN, *TTLS, "clairvoyant"], "--stretch", stretch)
            cost = {policy: fields["total_usd"] / found["clairvoyant"]["total_usd"] for policy, fields in found.items()}
            best_ttl, rival = min(cost[ttl] for ttl in TTLS), min(cost["macaron"], cost["skystore"])
            ratios = [*(cost[policy] for policy in SHOWN), best_ttl, cost["auto"] / best_ttl, cost["auto"] / rival]
            rows.append([name, stretch, link, *ratios])
    means = [geometric_mean([row[column] for row in rows]) for column in range(3, len(rows[0]))]
    header = ["trace", "stretch", "across", *SHOWN, "best TTL", "auto / best TTL", "auto / better paper"]
    shown = [[*row[:3], *(f"{ratio:.3f}" for ratio in row[3:])] for row in [*rows, ["geometric mean", "", "", *means]]]
    print_table("Cost as a multiple of clairvoyant's", header, shown)
    mean = dict(zip(SHOWN, means, strict=False))
    return [
        ("auto over the best fixed TTL, at worst", max(row[-2] for row in rows), "<=", 1.05),
        ("auto over the better of macaron and skystore, at worst", max(row[-1] for row in rows), "<=", 1.02),
        ("auto over macaron, on average", mean["auto"] / mean["macaron"], "<=", 1),
        ("auto over skystore, on average", mean["auto"] / mean["skystore"], "<=", 1),
    ]


def tiers() -> list[tuple[str, float, str, float]]:
    trace = WORK / "quarterly.parquet"
    held = simulate(trace, "cloud", ["auto", *TTLS], "--cache-stores", f"{READER}:standard")
    chosen = simulate(trace, "cloud", ["auto"])["auto"]
    standard = min(policy["total_usd"] for policy in held.values())
    rows = [
        ["the best policy in Standard", standard],
        [f"auto, in {chosen['caches'][0]['store']}", chosen["total_usd"]],
    ]
    print_table("The quarterly shape across clouds", ["cache", "dollars"], rows)
    return [("share saved by the oracle's tier", 1 - chosen["total_usd"] / standard, ">=", 0.2)]


def several_regions(seed: int) -> None:
    policies, rows = ["remote", "replicate", "auto", "skystore", "skystore-free", "re-place"], []
    for shape in ("ibm-12", "ibm-83"):
        for layout in "abcd":
            trace = generate(shape, "--seed", seed, "--regions", REGIONS, "--layout", layout)
            found = simulate(trace, "region", policies, "--stretch", 30)
            rows.append([shape, layout.upper(), *(found[policy]["with_origin_usd"] for policy in policies)])
    print_table("Three regions: dollars, with all storage", ["shape", "type", *policies], rows)


def main() -> None:
    args = start_with_traces(__doc__)
    targets = one_region(args.traces, args.seed) + tiers()
    several_regions(args.seed)
    judge(targets)


if __name__ == "__main__":
    main()
