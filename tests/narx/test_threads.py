"""Calls that overlap in several threads leave the process as they found it."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import narx
from narx.studies import generate
from narx.support.silence import ignoring
from narx.writing import _page


def test_fits_leave_the_filters_and_the_pools_alone():
    def fit(seed):
        data = generate("S5", seed, n_samples=300)
        return str(narx.identify(data.u, data.y, y_lags=2, u_lags=2))

    def state():
        return list(warnings.filters), [pool["num_threads"] for pool in threadpool_info()]

    alone = [fit(seed) for seed in range(8)]
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = state()
        assert list(pool.map(fit, range(8))) == alone
        assert state() == before


def test_the_plots_of_reports_leave_the_style_alone():
    def draw(_):
        return _page.figure(lambda ax: ax.plot([1, 2]), (2, 2), "alt", "caption")

    alone = draw(0)
    before = matplotlib.rcParams.copy(), list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(draw, range(8))) == {alone}
    assert (matplotlib.rcParams.copy(), warnings.filters) == before


@pytest.mark.filterwarnings("error")
def test_ignoring_may_end_in_any_order():
    before = list(warnings.filters)
    first, second = (ignoring(UserWarning, message=text) for text in ("first", "second"))
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    warnings.warn("second", stacklevel=1)
    with pytest.raises(UserWarning):
        warnings.warn("first", stacklevel=1)
    second.__exit__(None, None, None)
    assert warnings.filters == before
