import os
import signal
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import ModuleType

import joblib
import numpy as np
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


def test_searches_that_overlap_in_threads_leave_the_process_as_it_was(monkeypatch):
    # Workers get a copy of the criterion, so the threads meet through a module.
    meeting = ModuleType("meeting")
    meeting.inside, meeting.first_ended = threading.Barrier(2), threading.Event()
    monkeypatch.setitem(sys.modules, "meeting", meeting)

    def run(is_first):
        def loss(subset):
            if subset == (0,):
                meeting.inside.wait(30)
                assert is_first or meeting.first_ended.wait(30)
            return 0.0

        with joblib.parallel_config("threading", n_jobs=2):
            ss.search(loss, ss.SFS(), 1, n_candidates=2)
        meeting.first_ended.set()

    with threadpoolctl.threadpool_limits(2):
        before = threadpoolctl.threadpool_info(), list(warnings.filters)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(run, [True, False]))
        assert (threadpoolctl.threadpool_info(), warnings.filters) == before


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading"])
def test_workers_heed_the_callers_warning_filters_and_numpy_errors(backend):
    def loss(subset):
        try:
            if subset == (0,):
                warnings.warn("did not converge", UserWarning, stacklevel=1)
            if subset == (1,):
                np.float64(1e-300) * np.float64(1e-300)
        except (UserWarning, FloatingPointError):
            return np.inf
        return sum(subset)

    with joblib.parallel_config(backend, n_jobs=2):
        for action, errors, best in ("error", "raise", (2,)), ("ignore", "ignore", (0,)):
            filters = warnings.catch_warnings(action=action, category=UserWarning)
            with filters, np.errstate(under=errors):
                assert ss.search(loss, ss.SFS(), 1, n_candidates=20).subset == best


def test_blocks_are_summarised_by_a_backend_without_generators():
    X, y = correlated(40, 5, 0)
    blocks = [partial(tuple, [X[rows], y[rows]]) for rows in np.split(np.arange(40), 10)]
    with joblib.parallel_config("multiprocessing", n_jobs=2):
        assert ss.ERR.from_blocks(blocks).loss((1, 3)) == pytest.approx(ss.ERR(X, y).loss((1, 3)))


def test_a_dask_cluster_of_one_worker_does_the_work():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}

    def loss(subset):
        return float(distributed.get_worker() is not None)  # it raises on the client

    with (
        distributed.LocalCluster(n_workers=1, processes=True, **options) as local,
        distributed.Client(local),
        joblib.parallel_config("dask"),
    ):
        assert ss.search(loss, ss.SFS(), 2, n_candidates=4).loss == 1


@pytest.mark.skipif(os.name == "nt", reason="signals of one process")
def test_workers_outlive_a_ctrl_c_that_finds_them_idle():
    def worker(subset):
        time.sleep(0.02)
        return os.getpid()

    def workers():
        result = ss.search(worker, ss.Exhaustive(), 1, n_candidates=8, n_best=8, n_jobs=2)
        return {int(record.loss) for record in result.ranked[1]}

    for pid in (pressed := workers() - {os.getpid()}):
        os.kill(pid, signal.SIGINT)
    assert pressed & workers()
