"""How fast traces replay, against libCacheSim; a window's analysis; the flow at scale; and memory."""

import json
import sys
from pathlib import Path

import libcachesim
import numpy as np
from harness import WORK, best_seconds, example, judge, print_table, skyplumb, start_with_traces, time_and_memory

SETTING = ["--origin", "aws:us-west-1:standard", "--region", "aws:us-east-1", "--block-size", "none", "--quiet"]
RECORD = np.dtype([("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
ONLINE = "remote,replicate,always-store,dram-only,ttl:1d,t-even,ewma,ttl-cc,macaron,macaron-ttl,skystore,auto"
CHUNK = 1_000_000


def zipf_trace(requests: int, objects: int, seed: int, one_size: bool = False) -> Path:
    """A week of Zipf (0.8) reads in oracleGeneral form, of log-normal sizes around 64 KiB."""
    rng, path = np.random.default_rng(seed), WORK / "zipf.oracleGeneral.bin"
    shares = np.cumsum(np.arange(1, objects + 1) ** -0.8)
    ids, sizes = rng.integers(1, 2**62, objects), np.maximum(rng.lognormal(11.1, 0 if one_size else 1, objects), 1)
    with path.open("wb") as file:
        for first in range(0, requests, CHUNK):
            ranks = np.searchsorted(shares, np.sort(rng.random(CHUNK)) * shares[-1])
            rng.shuffle(ranks)
            records = np.full(CHUNK, np.array((0, 0, 0, -1), RECORD))
            records["time"] = (first + np.arange(CHUNK)) * 604_800 // requests
            records["id"], records["size"] = ids[ranks], sizes[ranks]
            records.tofile(file)
    return path


def lru(name: str, trace: Path, capacity: int) -> list[object]:
    requests, miss_ratios = trace.stat().st_size // RECORD.itemsize, set()

    def theirs() -> None:
        reader = libcachesim.TraceReader(str(trace), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
        miss_ratios.add(round(libcachesim.LRU(capacity).process_trace(reader)[0] * requests))

    def ours() -> None:
        options = ["--policy", "lru", "--capacity", capacity, "--threads", 1, "--format", "json"]
        miss_ratios.add(json.loads(skyplumb("simulate", trace, *SETTING, *options).stdout)["policies"][0]["misses"])

    peer, own = best_seconds(theirs), best_seconds(ours)
    if len(miss_ratios) > 1:
        sys.exit(f"the misses on {name} differ: {miss_ratios}")
    return [name, requests, requests / own / 1e6, requests / peer / 1e6, peer / own]


def repeated(trace: Path, times: int) -> Path:
    """The trace played `times` over, so that starting a process does not count for much."""
    once, path = np.fromfile(trace, RECORD), WORK / "repeated.oracleGeneral.bin"
    records = np.tile(once, times)
    records["time"] += np.repeat(np.arange(times, dtype="<u4") * (np.ptp(once["time"]) + 1), len(once))
    records.tofile(path)
    return path


def flow(seed: int) -> None:
    rows = []
    for one_size in (True, False):
        trace = zipf_trace(1_000_000, 200_000, seed, one_size)
        for capacity in ("16MiB", "256MiB", "4GiB"):
            options = ["--policy", "optimum", "--capacity", capacity, "--threads", 1, "--format", "json"]
            done = skyplumb("simulate", trace, *SETTING, *options)
            ends = json.loads(done.stdout)["optimum"]
            bracket = "exact" if ends["exact"] else f"{ends['upper_usd'] / ends['lower_usd'] - 1:.3%}"
            rows.append(["one" if one_size else "mixed", capacity, done.seconds, bracket])
    print_table("The optimum of 1 million requests, on one core", ["sizes", "capacity", "seconds", "bracket"], rows)


def main() -> None:
    args = start_with_traces(__doc__)
    rows = [lru("CloudPhysics, 100 times over", repeated(args.traces / "cloudphysics.oracleGeneral.bin", 100), 2**30)]
    rows.append(lru("Zipf, 1 million objects", zipf_trace(10_000_000, 1_000_000, args.seed), 2**33))
    print_table(
        "LRU on one core, millions of requests a second", ["trace", "requests", "ours", "libCacheSim", "ratio"], rows
    )

    windows = example("window")
    print_table("A window of 1 million requests, on one core", ["mode", "seconds"], windows.items())
    flow(args.seed)

    runs = []
    for requests in (10_000_000, 100_000_000):
        trace = zipf_trace(requests, 200_000, args.seed)
        runs.append([requests, *time_and_memory("simulate", trace, *SETTING, "--policy", ONLINE)])
        trace.unlink()
    print_table("Twelve online policies on 200,000 objects", ["requests", "seconds", "peak GiB"], runs)
    judge(
        [
            ("LRU over libCacheSim, at worst", min(float(str(row[-1])) for row in rows), ">=", 3),
            ("seconds for a window, at worst", max(windows.values()), "<=", 1),
            ("memory for 100 million requests over 10 million", runs[1][2] / runs[0][2], "<=", 1.25),
        ]
    )


if __name__ == "__main__":
    main()
