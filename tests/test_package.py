import subprocess
import sys

import pytest

import narx
import subsetsearch as ss


def loaded_by(code):
    script = f"import sys\ntry: {code}\nfinally: print(*sys.modules, file=sys.stderr)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


def test_a_search_loads_nothing_heavy():
    modules = loaded_by("import subsetsearch as ss; ss.search(ss.ERR([[1]], [1]), ss.OIF(), 1)")
    assert "numpy" in modules
    assert not modules & {"numba", "pandas", "sklearn", "matplotlib", "joblib", "rich", "narx"}


def test_a_request_that_cannot_fit_is_refused_before_anything_is_compiled():
    call = "narx.identify(range(999), range(999), y_lags=100, u_lags=100, degree=6)"
    assert "numba" not in loaded_by(
        f"import narx, pytest; pytest.raises(ValueError, lambda: {call})"
    )


@pytest.mark.parametrize("package", [ss, narx])
def test_every_public_name_is_documented(package):
    for name in package.__all__:
        assert getattr(package, name).__doc__
