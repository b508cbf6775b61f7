import os

import pytest
from hypothesis import HealthCheck, settings

from tests.datasets import FOLDER

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")
# For the processes that tests run in: idle BLAS threads would spin on the others' cores.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets, which may not be redistributed with the project."""
    if not FOLDER.is_dir():
        pytest.skip(f"no public data in {FOLDER}: set SUBSETSEARCH_DATA")
    return FOLDER


@pytest.fixture
def cluster():
    """A client of a real Dask cluster: two worker processes on loopback."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **options) as local,
        distributed.Client(local) as client,
    ):
        yield client
