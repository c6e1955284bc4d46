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
