import os
import signal
from multiprocessing import forkserver

import pytest


@pytest.fixture(scope="session")
def local_cluster():
    """Makes Dask clusters that listen on 127.0.0.1 alone."""
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")

    def make(workers, threads=1, **options):
        forkserver.ensure_running()  # before Dask names other libraries for it to import
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            **options,
        )

    with dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        yield make


@pytest.fixture
def fatal(tmp_path):
    """A rule that kills the first worker to meet `deadly=3`, and leaves the file `killed`."""
    mark, caller = str(tmp_path / "killed"), os.getpid()

    def fatal(player, deadly=0):
        if deadly == 3 and os.getpid() != caller and not os.path.exists(mark):
            open(mark, "w").close()
            os.kill(os.getpid(), signal.SIGKILL)
        return player.random_neighbor().strategy

    return fatal
