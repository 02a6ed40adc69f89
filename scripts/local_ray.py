"""Ray on this machine alone, for the tests and the benchmark. Import it before Ray, which reads its settings once."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

# The last makes Ray give the loopback address as each node's own.
os.environ.update(
    RAY_USAGE_STATS_ENABLED="0", RAY_DATA_DISABLE_PROGRESS_BARS="1", RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0"
)
# With reports off, Ray still sends one to say so, unless it has no address for it.
os.environ["RAY_USAGE_STATS_REPORT_URL"] = ""
os.environ.pop("RAY_ADDRESS", None)


@contextmanager
def secluded() -> Iterator[None]:
    """Even with usage reports off, Ray asks the clouds' metadata services where it is, unless this file tells it."""
    import ray

    with tempfile.TemporaryDirectory() as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        # A temporary folder of its own keeps it from joining a cluster that the user has running.
        with mock.patch.dict(os.environ, HOME=home, RAY_TMPDIR=home):
            try:
                yield
            finally:
                ray.shutdown()


@contextmanager
def cluster(workers: int) -> Iterator[Any]:
    """A head that does no work, and nodes of one core each."""
    import ray
    from ray.cluster_utils import Cluster

    with secluded():
        node = {"object_store_memory": 2**30, "node_ip_address": "127.0.0.1"}
        nodes = Cluster(initialize_head=True, head_node_args={"num_cpus": 0, "include_dashboard": False, **node})
        try:
            for _ in range(workers):
                nodes.add_node(num_cpus=1, **node)
            ray.init(address=nodes.address, log_to_driver=False)
            yield nodes
        finally:
            ray.shutdown()
            nodes.shutdown()
