"""Warm hits through the gateway against nginx serving the same files, and the memory that a 5 GiB object takes."""

import http.client
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from botocore.config import Config
from harness import ROOT, judge, print_table, run

sys.path.append(str(ROOT / "scripts"))
import local_s3  # noqa: E402
from local_s3 import BUCKET, Gateway  # noqa: E402

MIB, FILES, SECONDS, TURNS, CONNECTIONS = 2**20, 64, 3, 3, 8
SIZES = {"1 MiB": MIB, "64 KiB": 2**16, "4 KiB": 2**12}
# Debian's own settings for speed. It also takes PUTs, so that it can be the origin.
NGINX = """daemon off; worker_processes auto; pid {root}/pid; error_log stderr; {user} events {{}}
http {{ sendfile on; tcp_nopush on; access_log off; keepalive_requests 1000000; client_max_body_size 0;
  client_body_temp_path {root}/tmp; proxy_temp_path {root}/tmp; fastcgi_temp_path {root}/tmp;
  uwsgi_temp_path {root}/tmp; scgi_temp_path {root}/tmp;
  server {{ listen 127.0.0.1:{port}; root {root}; dav_methods PUT; location = /data {{ return 200; }} }} }}"""
LUA = """local paths, requests, at = {{ {paths} }}, {{}}, 0
function init() for i, path in ipairs(paths) do requests[i] = wrk.format("GET", path) end end
function request() at = at % #requests + 1; return requests[at] end"""


@contextmanager
def nginx(root: Path) -> Iterator[str]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    (root / "nginx.conf").write_text(NGINX.format(root=root, port=port, user="user root;" if os.geteuid() == 0 else ""))
    with subprocess.Popen(
        [shutil.which("nginx") or "/usr/sbin/nginx", "-e", "stderr", "-c", root / "nginx.conf"]
    ) as process:
        try:
            time.sleep(1)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


def presigned(gateway: Gateway, call: str, keys: list[str]) -> list[str]:
    s3 = local_s3.client(gateway.url, config=Config(signature_version="s3v4"))
    return [s3.generate_presigned_url(call, {"Bucket": BUCKET, "Key": key}).removeprefix(gateway.url) for key in keys]


def rate(url: str, paths: list[str], root: Path, seconds: int = SECONDS) -> float:
    """Requests a second."""
    (root / "paths.lua").write_text(LUA.format(paths=", ".join(f'"{path}"' for path in paths)))
    report = run("wrk", "-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "-s", root / "paths.lua", url).stdout
    found = re.search(r"Requests/sec: *([\d.]+)", report)
    if not found or "Non-2xx" in report or "Socket errors" in report:
        sys.exit(report)
    return float(found[1])


def hits(origin: str, root: Path, name: str, dram: Gateway, disk: Gateway) -> list[float]:
    keys = [f"{SIZES[name]}-{number}" for number in range(FILES * 10 if SIZES[name] < MIB else FILES)]
    for key in keys:
        (root / BUCKET / key).write_bytes(os.urandom(SIZES[name]))
    servers = [
        (origin, [f"/{BUCKET}/{key}" for key in keys]),
        *((own.url, presigned(own, "get_object", keys)) for own in (dram, disk)),
    ]
    for url, paths in servers:
        rate(url, paths, root, seconds=1)
    fetched = [own.metric("origin_requests_total") for own in (dram, disk)]
    turns = [[rate(url, paths, root) for url, paths in servers] for _ in range(TURNS)]
    if fetched != [own.metric("origin_requests_total") for own in (dram, disk)]:
        sys.exit("some reads were no hits")
    return [max(rates) for rates in zip(*turns, strict=True)]


def large_object(origin: str, root: Path) -> float:
    """The peak MiB of a gateway with no DRAM tier, through an upload of 5 GiB, a read that misses and one that hits."""
    piece, count = os.urandom(MIB), 5 * 1024
    with local_s3.gateway(origin, root / "large", "--max-dram", 0, "--max-capacity", "12GiB") as gateway:
        connection = http.client.HTTPConnection(urlsplit(gateway.url).netloc, timeout=300)
        connection.request(
            "PUT", presigned(gateway, "put_object", ["large"])[0], [piece] * count, {"Content-Length": str(count * MIB)}
        )
        connection.getresponse().read()
        for _ in range(2):
            connection.request("GET", presigned(gateway, "get_object", ["large"])[0])
            reply = connection.getresponse()
            if not all(reply.read(MIB) == piece for _ in range(count)):
                sys.exit("the large object came back wrong")
        if gateway.metric("origin_bytes_total") != count * MIB:
            sys.exit("the large object was not fetched exactly once")
        return int(Path(f"/proc/{gateway.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def main() -> None:
    local_s3.isolate()
    with tempfile.TemporaryDirectory() as folder, nginx(root := Path(folder)) as origin:
        (root / BUCKET).mkdir()
        with (
            local_s3.gateway(origin, root / "dram") as dram,
            local_s3.gateway(origin, root / "disk", "--max-dram", 0) as disk,
        ):
            rates = {name: hits(origin, root, name, dram, disk) for name in SIZES}
        rows = [
            [name, peer, memory, f"{memory / peer:.0%}", disk, f"{disk / peer:.0%}"]
            for name, (peer, memory, disk) in rates.items()
        ]
        print_table("Requests a second", ["read", "nginx", "from DRAM", "share", "from the folder", "share"], rows)
        peak = large_object(origin, root)
    share = rates["1 MiB"][1] / rates["1 MiB"][0]
    judge([("warm hits of 1 MiB over nginx", share, ">=", 0.7), ("peak MiB for a 5 GiB object", peak, "<=", 256)])


if __name__ == "__main__":
    main()
