"""Puts the gateway in front of moto, reads synthetic objects through it, and shows what that saved."""

import random
import sys
import tempfile
from pathlib import Path

import local_s3
from local_s3 import ACCESS_KEY, BUCKET, SECRET_KEY

OBJECTS, READS, MIB = 24, 200, 2**20


def main() -> None:
    rng = random.Random(0)
    with (
        local_s3.moto() as origin,
        tempfile.TemporaryDirectory() as state,
        local_s3.gateway(origin, Path(state)) as gateway,
    ):
        direct, through = local_s3.client(origin), local_s3.client(gateway.url)
        for key in range(OBJECTS):
            direct.put_object(Bucket=BUCKET, Key=f"shard-{key}", Body=rng.randbytes(2 * MIB))
        for key in rng.choices(range(OBJECTS), [1 / (1 + rank) for rank in range(OBJECTS)], k=READS):
            through.get_object(Bucket=BUCKET, Key=f"shard-{key}")["Body"].read()
        read, fetched = (gateway.metric(name) / MIB for name in ("read_bytes_total", "origin_bytes_total"))
        spent, remote = (gateway.metric(name) for name in ("spent_usd_total", "remote_usd_total"))
        print(f"boto3 read {read:.0f} MiB, of which {fetched:.0f} MiB came from the origin.")
        print(f"At S3's price to the internet that is ${spent:.4f}, against ${remote:.4f} with no cache.")
        if sys.stdin.isatty():
            print(f"\nSee {gateway.url}/_skyplumb/status, or try your own client:")
            print(f"  AWS_ACCESS_KEY_ID={ACCESS_KEY} AWS_SECRET_ACCESS_KEY={SECRET_KEY}", end=" ")
            print(f"aws --endpoint-url {gateway.url} s3 ls s3://{BUCKET}")
            input("Press Enter to stop. ")


if __name__ == "__main__":
    main()
