import os
import subprocess
from pathlib import Path

import local_ray  # noqa: F401
import pytest
from local_s3 import ROOT, SKYPLUMB


def command(*arguments):
    done = subprocess.run([SKYPLUMB, *map(str, arguments)], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="session")
def shared():
    """The third-party data and known answers, which a user's checkout lacks. CI must have them."""
    folder = Path(os.environ.get("SKYPLUMB_SHARED", ROOT.parent / "shared"))
    if not (folder / "cases").is_dir():
        assert "CI" not in os.environ, f"CI needs the shared data at {folder}"
        pytest.skip(f"no shared data at {folder}")
    return folder
