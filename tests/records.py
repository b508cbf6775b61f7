"""The 40 measured records, the protocol on them, and the ARX model that is their yardstick."""

import numpy as np
from scipy.signal import lfilter, lfiltic

RAN_AWAY = 10
BEHIND = 1.25
FIELD = {  # of plants in service. The others are of laboratory rigs and of plants under test.
    *("heated_building", "radiator_room", "solar_house", "greenhouse"),
    *("car_catalyst", "tanker", "race_car", "hexacopter", "wind_turbine", "gas_turbine"),
    *("river_temperature", "groundwater", "soft_actuator", "guitar_amp"),
}


def names(folder):
    """The records, shortest first."""
    paths = sorted((folder / "records").glob("*.npz"))
    return sorted((path.stem for path in paths), key=lambda name: len(load(folder, name)[0]))


def load(folder, name):
    with np.load(folder / "records" / f"{name}.npz") as file:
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


def _one_arx(u, y, y_init, u_test):
    split = int(0.7 * len(y))
    most = min(len(y_init), split // (4 * (u.shape[1] + 1)))

    def held_back(order):
        start = split - order
        run = _run(_fitted(u[:split], y[:split], order), order, u[start:], y[start:split])
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.mean((run - y[start:]) ** 2), nan=np.inf)

    order = min((order for order in (1, 2, 3, 5, 10, 20, 30) if order <= most), key=held_back)
    return _run(_fitted(u, y, order), order, u_test, y_init)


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
