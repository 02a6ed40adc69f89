"""The manual's Python, and its shell commands that need moto or make. `tests/suite/docs.rs` has the rest."""

import doctest
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import local_ray
import local_s3
import pytest
from local_s3 import ROOT, SKYPLUMB


def blocks(page, language):
    found = re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)
    assert found
    return "\n".join(found)


@pytest.mark.parametrize("page", ["docs/python.md", "docs/scale.md"])
def test_the_python_examples_print_what_they_show(page, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(blocks(page, "pycon"), {}, page, page, 0)
    with local_ray.secluded():
        failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples)
    assert not failed and tried >= 5


def test_the_gateways_example_lists_the_bucket(tmp_path):
    with local_s3.moto() as origin, socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
        free.close()
        local_s3.client(origin).create_bucket(Bucket="lake")
        local_s3.client(origin).put_object(Bucket="lake", Key="fish", Body=b"")
        script = blocks("docs/gateway.md", "sh").replace("127.0.0.1:9480", address)
        here = f"--state {tmp_path} --origin-endpoint {origin} --listen {address}"
        script, replaced = re.subn(r"--state \S+", here, script)
        assert replaced == 1
        # The client's retries cover the gateway's start.
        path = os.pathsep.join([str(SKYPLUMB.parent), str(Path(sys.executable).parent), os.environ["PATH"]])
        settings = {**os.environ, "PATH": path, "AWS_MAX_ATTEMPTS": "8"}
        with (tmp_path / "listed").open("w") as listed:
            shell = subprocess.Popen(["bash", "-ec", script], env=settings, stdout=listed, start_new_session=True)
        try:
            assert shell.wait(120) == 0 and " fish\n" in (tmp_path / "listed").read_text()
        finally:
            os.killpg(shell.pid, signal.SIGKILL)


def make(*arguments):
    return subprocess.run(
        ["make", *arguments], cwd=ROOT, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300
    )


def test_the_demos_run():
    printed = make("--old-file=build", "--old-file=setup", "demo", "demo-gateway")
    assert printed.returncode == 0, printed.stderr
    assert "video/back-catalogue" in printed.stdout and "read 400 MiB, of which 48 MiB came" in printed.stdout


def test_every_target_that_the_manual_names_exists():
    text = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    targets = set(re.findall(r"(?:`|^)make ([a-z-]*[a-z])[` \n]", text, re.M))
    assert len(targets) > 10 and make("--dry-run", *targets).returncode == 0
