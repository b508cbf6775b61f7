"""The measured records, the protocol on them, and the ARX model that is their yardstick."""

import numpy as np
from scipy.signal import lfilter, lfiltic

RAN_AWAY = 10
BEHIND = 1.25
FOLDERS = "records", "more_records"


def names(folder):
    """The records, shortest first."""
    paths = sorted(path for each in FOLDERS for path in (folder / each).glob("*.npz"))
    return sorted((path.stem for path in paths), key=lambda name: len(load(folder, name)[0]))


def path_of(folder, name):
    paths = [folder / each / f"{name}.npz" for each in FOLDERS]
    return next((path for path in paths if path.exists()), paths[0])


def load(folder, name):
    with np.load(path_of(folder, name)) as file:
        return [file[key].astype(float) for key in ("u_train", "y_train", "u_test", "y_test")]


def n_init(y_test):
    return min(64, len(y_test) // 4)


def error(run, y_test):
    """The RMSE over the output's spread, as a geometric mean over the outputs."""
    n = n_init(y_test)
    with np.errstate(all="ignore"):
        each = np.sqrt(np.mean((run - y_test)[n:] ** 2, axis=0)) / y_test[n:].std(axis=0)
    return geometric_mean(np.where(np.isfinite(each), each, np.inf))


def ratio(own_error, arx_error):
    return min(own_error, 2) / min(arx_error, 2)


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def arx(u, y, u_test, y_init):
    """The free run of least squares, of the order that runs best on the last 30% of the data."""
    return np.column_stack([_one_arx(u, *each, u_test) for each in zip(y.T, y_init.T, strict=True)])


def arx_prediction(u, y, u_test, y_test, steps):
    """That same model's predictions so many samples ahead."""
    columns = []
    for own, measured in zip(y.T, y_test.T, strict=True):
        order = _order(u, own, n_init(y_test))
        coefficients = _fitted(u, own, order)
        drive = _lagged(u_test, range(order + 1), order) @ coefficients[order:-1] + coefficients[-1]
        ahead = [measured]  # by how many samples
        for step in range(1, steps + 1):
            pasts = (np.roll(ahead[max(step - lag, 0)], lag) for lag in range(1, order + 1))
            ahead.append(np.pad(drive, (order, 0)) + coefficients[:order] @ [*pasts])
        columns.append(ahead[-1])
    return np.column_stack(columns)


def swing(model, u, y):
    """The most that an output still goes up and down, 2,500 samples after a step, of its range."""
    found = [0.0]
    for j, column in enumerate(u.T):
        held = np.tile(u.mean(axis=0), (12_000, 1))
        held[3000:, j] = np.repeat([column.min(), column.max(), column.min()], 3000)
        run = model.simulate(held, np.tile(y.mean(axis=0), (64, 1))).reshape(4, 3000, -1)
        ends = np.nan_to_num(run[:, -500:] / np.ptp(y, axis=0))
        moves = np.diff(ends, axis=1)
        turns = (moves.max(axis=1) > 1e-9) & (moves.min(axis=1) < -1e-9)
        found.append(np.inf if np.isnan(run).any() else (turns * np.ptp(ends, axis=1)).max())
    return float(max(found))


def _one_arx(u, y, y_init, u_test):
    order = _order(u, y, len(y_init))
    return _run(_fitted(u, y, order), order, u_test, y_init)


def _order(u, y, longest):
    split = int(0.7 * len(y))
    most = min(longest, split // (4 * (u.shape[1] + 1)))

    def held_back(order):
        start = split - order
        run = _run(_fitted(u[:split], y[:split], order), order, u[start:], y[start:split])
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.mean((run - y[start:]) ** 2), nan=np.inf)

    return min((order for order in (1, 2, 3, 5, 10, 20, 30) if order <= most), key=held_back)


def _lagged(x, lags, start):
    return np.column_stack([x[start - lag : len(x) - lag] for lag in lags])


def _fitted(u, y, order):
    own, inputs = _lagged(y, range(1, order + 1), order), _lagged(u, range(order + 1), order)
    return np.linalg.lstsq(np.c_[own, inputs, np.ones(len(own))], y[order:], rcond=None)[0]


def _run(coefficients, order, u, y_init):
    drive = _lagged(u, range(order + 1), len(y_init)) @ coefficients[order:-1] + coefficients[-1]
    feedback = np.r_[1, -coefficients[:order]]
    state = lfiltic([1], feedback, y_init[::-1][:order])
    return np.r_[y_init, lfilter([1], feedback, drive, zi=state)[0]]
