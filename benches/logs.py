"""`workload` on synthetic S3 server access logs, against DuckDB with the pattern that AWS documents for Athena."""

import argparse
import os
import shutil
import sys
from pathlib import Path

import duckdb
import numpy as np
from harness import WORK, best_seconds, judge, print_table, time_and_memory

OBJECTS, FILE_LINES = 200_000, 5_000
PLAIN, QUOTED = "([^ ]*)", '("[^"]*"|-)'
# The fields up to the version id, and then the eight that old lines lack.
FIELDS = [PLAIN, PLAIN, r"\[(.*?)\]", *[PLAIN] * 5, QUOTED, "(-|[0-9]*)", *[PLAIN] * 6, QUOTED, PLAIN]
PATTERN = " ".join(FIELDS) + "(?: " + " ".join([PLAIN] * 8) + ")?.*$"
NAMES = ["owner", "bucket", "at", "ip", "who", "id", "op", "key", "uri", "status", "error", "sent", "size"]


def write_logs(lines: int) -> Path:
    """A month of Zipf reads, in files of 5,000 lines of about 520 bytes."""
    rng, folder = np.random.default_rng(0), WORK / f"logs-{lines}"
    folder.mkdir(parents=True, exist_ok=True)
    shares, sizes = np.cumsum(np.arange(1, OBJECTS + 1) ** -0.8), rng.integers(1, 2**24, OBJECTS).tolist()
    head = f"{'79a5' * 16} data"
    tail = f'"-" "Boto3/1.40 md/Botocore#1.40 os/linux lang/python#3.12" - {"s9lz" * 19} SigV4 TLS_AES_128_GCM_SHA256'
    tail += " AuthHeader data.s3.us-east-1.amazonaws.com TLSv1.3 - -\n"
    for first in range(0, lines, FILE_LINES):
        minute, keys = first * 43_200 // lines, np.searchsorted(shares, rng.random(FILE_LINES) * shares[-1]).tolist()
        at = f"[{1 + minute // 1440:02}/Sep/2026:{minute // 60 % 24:02}:{minute % 60:02}:00 +0000]"
        records = (
            f"{head} {at} 10.1.{key % 250}.7 arn:aws:iam::111122223333:role/app {first + line:016X} REST.GET.OBJECT "
            f'set{key % 20}/part-{key}.parquet "GET /set{key % 20}/part-{key}.parquet HTTP/1.1" 200 - '
            f"{sizes[key]} {sizes[key]} 31 12 {tail}"
            for line, key in enumerate(keys)
        )
        (folder / f"{first:09}").write_text("".join(records))
    return folder


def peer(folder: Path, threads: int) -> float:
    """DuckDB parses and sums by object. It does not look for duplicates, decode keys or parse times."""
    database = duckdb.connect(config={"threads": threads, "autoinstall_known_extensions": False})
    lines = f"read_csv('{folder}/*', columns={{'line': 'text'}}, delim='\t', quote='', escape='', auto_detect=false)"
    parsed = f"select regexp_extract(line, $pattern, {NAMES}) as r from {lines}"
    query = f"""copy (select r.bucket || '/' || r.key as object, max(try_cast(r.size as bigint)) as size_bytes,
        count(*) as gets, sum(try_cast(r.sent as bigint)) as bytes_read from ({parsed})
        where r.op = 'REST.GET.OBJECT' and r.status < '300' group by all) to '{WORK / "peer.csv"}'"""
    seconds = best_seconds(lambda: database.execute(query, {"pattern": PATTERN}), repeats=1)
    ours, theirs = (
        f"(select object, size_bytes, gets, bytes_read from '{WORK / name}')" for name in ("ours.csv", "peer.csv")
    )
    if database.sql(f"({ours} except {theirs}) union all ({theirs} except {ours})").fetchall():
        sys.exit("the two disagree about some object")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    threads, runs = parser.parse_args().threads, []
    for lines in (2_500_000, 10_000_000):
        folder = write_logs(lines)
        options = ["--region", "aws:us-east-1", "--days", 30, "--threads", threads, "-o", WORK / "ours.csv"]
        seconds, peak = min(time_and_memory("workload", folder, *options) for _ in range(2))
        runs.append((lines, seconds, peak, peer(folder, threads)))
        shutil.rmtree(folder)
    print_table(
        f"{OBJECTS:,} objects, on {threads} threads", ["lines", "seconds", "peak GiB", "DuckDB's seconds"], runs
    )
    (_, _, less, _), (_, seconds, peak, theirs) = runs
    judge(
        [("lead over DuckDB", theirs / seconds, ">=", 1), ("memory for four times the lines", peak / less, "<=", 1.25)]
    )


if __name__ == "__main__":
    main()
