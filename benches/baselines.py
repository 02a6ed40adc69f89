"""The SkyPIE paper's Figure 9 on a synthetic workload: dollars and time of each method. Draws docs/baselines.svg."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from families import Workload
from harness import ROOT, WORK, example, print_table, skyplumb, start

# The paper's ten regions.
EUROPE = ["eu-central-2", "eu-north-1", "eu-south-1", "eu-west-1", "eu-west-2"]
REGIONS = [
    f"aws:{name}" for name in ["ap-south-1", "ap-southeast-2", *EUROPE, "me-central-1", "us-east-2", "us-west-2"]
]
OBJECTS = 30_000
# The chance that a region other than an object's home reads it.
CHANCES = [0.0, 0.01, 0.03, 0.1, 0.3, 1.0]


def skewed(chance: float) -> Workload:
    """Log-normal sizes around 1 MB, and Pareto reads. Each object's home region writes and reads it."""
    rng, shape = np.random.default_rng(9), (OBJECTS, len(REGIONS))
    size = np.clip(rng.lognormal(np.log(1e6), 2.5, OBJECTS), 1, 5e10).round()
    level = np.minimum(0.05 * (1 + rng.pareto(0.7, OBJECTS)), 1e4)
    is_home = np.arange(len(REGIONS)) == rng.integers(0, len(REGIONS), OBJECTS)[:, None]
    gets, puts = level[:, None] * rng.lognormal(0, 1, shape), is_home * rng.lognormal(np.log(0.1), 1.5, shape)
    owner, region = np.nonzero(is_home | (rng.random(shape) < chance))
    return Workload(REGIONS, size, owner, region, gets[owner, region], puts[owner, region])


def draw(shares: list[str], results: list[Any]) -> None:
    plt.rcParams.update({"svg.hashsalt": "skyplumb", "svg.fonttype": "none", "font.family": "sans-serif"})
    figure, (dollars, time) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    for method, marker in zip(results[0], "osD^vP", strict=True):
        dollars.plot(shares, [result[method]["ratio"] for result in results], marker=marker, label=method)
        time.plot(shares, [result[method]["us"] for result in results], marker=marker)
    dollars.set(title="Monthly cost (the three exact methods coincide)", ylabel="times the optimum")
    time.set(title="Time to place, on one thread", ylabel="µs an object", yscale="log")
    for axes in (dollars, time):
        axes.set_xlabel("share of remote reads (synthetic workload)")
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    figure.savefig(ROOT / "docs/baselines.svg", metadata={"Date": None, "Creator": None})


def main() -> None:
    start(__doc__)
    oracle = WORK / "figure-9.oracle"
    scenario = ["--regions", ",".join(REGIONS), "--replicas", "1..5", "--distinct", "store"]
    skyplumb("build", "--prices", WORK / "skypie.toml", *scenario, "-o", oracle)
    shares, results = [], []
    for chance in CHANCES:
        workload = skewed(chance)
        shares.append(f"{workload.gets[workload.puts == 0].sum() / workload.gets.sum():.0%}")
        results.append(example("baselines", oracle, workload.write(WORK / "workload.parquet")))
    methods = list(results[0])
    optimum = ["the optimum, in dollars", *(result[methods[0]]["usd"] for result in results)]
    ratios = [[method, *(f"{result[method]['ratio']:.3f}" for result in results)] for method in methods]
    print_table("Monthly cost, as a multiple of the optimum", ["remote reads", *shares], [optimum, *ratios])
    times = [[method, *(result[method]["us"] for result in results)] for method in methods]
    print_table("Time, in µs an object", ["remote reads", *shares], times)
    draw(shares, results)


if __name__ == "__main__":
    main()
