import pickle

import numpy as np
import pytest

import narx
import subsetsearch as ss
from narx.support.errors import Argument, DataError, NoSuchColumn, message_of

U, Y = np.random.default_rng(0).normal(size=(2, 100))


def named(problem):
    """The arguments that a problem carries, after a trip to a worker and back."""
    copy = pickle.loads(pickle.dumps(problem))
    assert (type(copy), str(copy)) == (type(problem), str(problem))
    return [part.name for part in message_of(copy).parts if isinstance(part, Argument)]


@pytest.mark.parametrize(
    ("argument", "value", "kind"),
    [
        ("y_lags", 1.5, TypeError),
        ("u_lags", [-1], ValueError),
        ("degree", 0, ValueError),
        ("n_terms", [], ValueError),
        ("n_terms", 99, DataError),
        ("noise_lags", -1, ValueError),
        ("factors", ["cube"], ValueError),
        ("max_seconds", 0, ValueError),
        ("method", "best", ValueError),
    ],
)
def test_an_error_carries_its_argument(argument, value, kind):
    with pytest.raises(kind) as caught:
        narx.identify(U, Y, **{argument: value})
    assert named(caught.value) == [argument]


def test_a_warning_carries_its_argument():
    y = narx.Model(["u(k-1)", "u(k-2)", "u(k-3)"], [1, 1, 1]).simulate(U, [0, 0, 0])
    with pytest.warns(ss.SearchWarning, match="edge") as caught:
        narx.identify(U, y, y_lags=0, degree=1, n_terms=range(1, 3))
    assert named(caught[0].message) == ["n_terms"]


def test_a_missing_column_is_carried_and_users_words_are_left_alone(tmp_path):
    (path := tmp_path / "rig.csv").write_text("the time option,débit\n1,2\n3,4\n", "utf-8")
    with pytest.raises(NoSuchColumn, match=r"rig\.csv: no column") as caught:
        narx.read(path, ["level"])
    assert pickle.loads(pickle.dumps(caught.value)).key == "level"
    assert named(caught.value) == ["encoding"]
    text = message_of(caught.value).in_flags({"time": "--time", "encoding": "--encoding"})
    assert text.endswith("'the time option', 'débit' (if these look garbled, set --encoding)")
