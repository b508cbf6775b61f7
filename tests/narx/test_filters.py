import numpy as np
import pytest
from scipy import signal

from narx.filters import Filter


@pytest.mark.parametrize("dead_time", [0, 0.25, 3, 4.75])
@pytest.mark.parametrize(
    ("settings", "denominator"),
    [
        ({"time_constants": [5]}, [5, 1]),
        ({"time_constants": [0.3, 7]}, [2.1, 7.3, 1]),
        ({"time_constants": [4, 4]}, [16, 8, 1]),
        ({"time_constants": [3], "damping": 0.2}, [9, 1.2, 1]),
        ({"integral_time": 2}, [2, 0]),
        ({"time_constants": [6], "integral_time": 1}, [6, 1, 0]),
    ],
)
def test_the_recursion_gives_the_samples_of_the_continuous_response(
    settings, denominator, dead_time
):
    u = np.random.default_rng(0).normal(size=40)
    fine = np.r_[np.zeros(int(4 * dead_time)), u.repeat(4)][:160]
    _, wanted, _ = signal.lsim(([1], denominator), fine, np.arange(160) / 4, interp=False)
    delay, b, a = Filter(dead_time=dead_time, **settings).polynomials()
    assert signal.lfilter(np.r_[np.zeros(delay), b], a, u) == pytest.approx(wanted[::4], abs=1e-10)


@pytest.mark.parametrize(
    "settings",
    [
        {"time_constants": [0]},
        {"dead_time": -1},
        {"time_constants": [1], "damping": 1},
        {"time_constants": [1, 2], "integral_time": 1},
    ],
)
def test_a_filter_that_makes_no_sense_is_refused(settings):
    with pytest.raises(ValueError, match=r"must be|takes|at most"):
        Filter(**settings)
