"""moto and the gateway on the loopback address, with made-up keys. The demo, the tests and the benchmark share it."""

import logging
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

import boto3
from moto.server import ThreadedMotoServer

ROOT = Path(__file__).resolve().parent.parent
SKYPLUMB = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve() / "release/skyplumb"
ACCESS_KEY, SECRET_KEY, REGION, BUCKET = "demo", "demo-secret", "us-east-1", "data"


def isolate() -> None:
    """Keeps this process and its children from any real cloud's settings, and from the instance's metadata."""
    for name in [
        name for name in os.environ if name.startswith(("AWS_", "SKYPLUMB_CACHE_")) or "proxy" in name.lower()
    ]:
        del os.environ[name]
    os.environ.update(AWS_ACCESS_KEY_ID=ACCESS_KEY, AWS_SECRET_ACCESS_KEY=SECRET_KEY, AWS_DEFAULT_REGION=REGION)
    os.environ.update(
        AWS_EC2_METADATA_DISABLED="true", AWS_CONFIG_FILE=os.devnull, AWS_SHARED_CREDENTIALS_FILE=os.devnull
    )
    os.environ.update(SKYPLUMB_ACCESS_KEY=ACCESS_KEY, SKYPLUMB_SECRET_KEY=SECRET_KEY)


def client(url: str, **options: object) -> Any:
    return boto3.client("s3", endpoint_url=url, **options)


@contextmanager
def moto() -> Iterator[str]:
    """The address of an origin that has the bucket."""
    isolate()
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    try:
        url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
        client(url).create_bucket(Bucket=BUCKET)
        yield url
    finally:
        server.stop()


@dataclass(frozen=True)
class Gateway:
    url: str
    pid: int

    def metric(self, prefix: str) -> float:
        """The sum of the metrics whose lines start so."""
        with build_opener(ProxyHandler({})).open(f"{self.url}/metrics", timeout=30) as page:
            lines = page.read().decode().splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(f"skyplumb_gateway_{prefix}"))


@contextmanager
def gateway(origin: str, state: Path, *options: object) -> Iterator[Gateway]:
    command = [SKYPLUMB, "gateway", "--origin", f"s3://{BUCKET}", "--origin-endpoint", origin, "--state", state]
    command += ["--listen", "127.0.0.1:0", "--quiet", *options]
    with subprocess.Popen([str(part) for part in command], stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip() if process.stdout else ""
            if not url:
                raise SystemExit("the gateway did not start")
            yield Gateway(url, process.pid)
        finally:
            process.terminate()
