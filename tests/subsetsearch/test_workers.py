import os

import joblib
import pytest
import threadpoolctl

import subsetsearch as ss
from tests.references import correlated, plain_least_squares


def spy(folder, fatal=None):
    """A criterion that logs where it is unpacked and run, and kills one worker at a given size."""
    inner = ss.ERR(*correlated(30, 12, 0))

    class Spy:
        n_candidates = 12

        def __init__(self):
            self.home = os.getpid()

        def __setstate__(self, state):
            self.__dict__.update(state)
            with open(folder / "unpacked", "a") as log:
                print(os.getpid(), file=log)

        def loss(self, subset):
            if os.getpid() != self.home:
                assert all(pool["num_threads"] == 1 for pool in threadpoolctl.threadpool_info())
                if len(subset) == fatal and not (folder / "killed").exists():
                    (folder / "killed").touch()
                    os._exit(1)
            return inner.loss(subset)

    return Spy()


def test_workers_give_the_same_result_and_unpack_the_data_once(tmp_path):
    expected = ss.search(spy(tmp_path), ss.OIF(), 5)
    assert ss.search(spy(tmp_path), ss.OIF(), 5, n_jobs=2) == expected
    workers = (tmp_path / "unpacked").read_text().split()
    assert 1 <= len(workers) == len(set(workers)) <= 2


def test_threads_give_the_same_result_and_leave_the_thread_pools_as_they_were():
    criterion, before = plain_least_squares(*correlated(30, 8, 0)), threadpoolctl.threadpool_info()
    with joblib.parallel_config("threading", n_jobs=3):
        result = ss.search(criterion, ss.OIF(), 4)
    assert result == ss.search(criterion, ss.OIF(), 4)
    assert threadpoolctl.threadpool_info() == before


def test_a_budget_holds_with_workers(tmp_path):
    result = ss.search(spy(tmp_path), ss.OIF(), 5, n_jobs=2, max_evaluations=30)
    assert result == ss.search(spy(tmp_path), ss.OIF(), 5, max_evaluations=30)
    assert result.n_evaluations == 30


@pytest.mark.usefixtures("cluster")
def test_a_dask_cluster_survives_a_killed_worker(tmp_path):
    with joblib.parallel_config("dask"):
        result = ss.search(spy(tmp_path, fatal=3), ss.OIF(), 5)
    assert (tmp_path / "killed").exists()
    assert result == ss.search(spy(tmp_path), ss.OIF(), 5)
