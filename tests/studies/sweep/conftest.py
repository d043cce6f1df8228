import os
import subprocess
import sys

import pytest


@pytest.fixture
def cluster(tmp_path):
    """The address of a Dask scheduler on loopback, and its two worker processes."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with distributed.LocalCluster(n_workers=0, **options) as scheduler:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--local-directory", str(tmp_path)]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL, env=os.environ) for _ in range(2)]
        try:
            scheduler.wait_for_workers(2, timeout=120)
            yield scheduler.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


@pytest.fixture
def steering(tmp_path):
    """Minimise w * (integral of u^2) + x(T)^2 with x' = u. Unbounded, u = -a / (w + T) and J = a^2 w / (w + T)."""
    path = tmp_path / "steering.toml"
    path.write_text(
        """
        time.end = "T"
        parameters = { a = 1, w = 1, T = 1, low = -9, high = 9, floor = -9, twice = "2 * a" }
        states.x = { initial = "twice / 2", min = "floor" }
        controls.u = { min = "low", max = "high" }
        dynamics.x = "u"
        objective = { running = "w * u^2", terminal = "x^2" }
        """
    )
    return path
