"""Free-run test RMSE on the public records: `auto`, `identify` and the peers."""

import warnings

import numpy as np

import narx
from tests import datasets
from tests.benchmarks import common

NAMES = [
    "silverbox",
    "wiener_hammerstein",
    "cascaded_tanks",
    "coupled_drives_1",
    "coupled_drives_2",
    "heat_exchanger",
    "gas_furnace",
]


def shown(scores):
    return " / ".join(f"{score:.3g}" if np.isfinite(score) else "diverges" for score in scores)


def from_last_outputs(lag, run):
    """The peers take just as many initial outputs as their longest lag."""

    def simulate(u, y_init):
        skipped = len(y_init) - lag
        return np.r_[y_init[:skipped], np.ravel(run(u[skipped:, None], y_init[skipped:]))]

    return simulate


def by_auto(case):
    """No lag may pass the initial outputs that a test gives."""
    default = min(50, len(case.train[1]) // 20)
    return narx.auto(*case.train, max_lag=case.n_init if case.n_init < default else None).model


def by_sysidentpy(case, is_long):
    size = {"n_terms": 20, "order_selection": False}
    size = size if is_long else {"info_criteria": "bic", "n_info_values": 20}
    model = common.sysidentpy("FROLS", *case.train, case.lags, case.degree, **size)
    run = from_last_outputs(model.max_lag, lambda u, y: model.predict(X=u, y=y[:, None]))
    return datasets.scores(case, run)


def by_fastcan(case, n_terms, **options):
    model = common.fastcan(*case.train, case.lags, case.degree, n_terms, **options)
    run = from_last_outputs(model.max_delay_, lambda u, y: model.predict(u, y_init=y))
    return datasets.scores(case, run)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    peers = "sysidentpy", "fastcan, one-step", "fastcan, multi-step"
    common.print_header("record", "`auto`", "terms", "lags, degree", "`identify`", "terms", *peers)
    for name in NAMES:
        case = datasets.load(common.data_folder(), name)
        settings = datasets.settings(case)
        found, model = by_auto(case), narx.identify(*case.train, **settings).model
        is_long = settings["n_terms"] is not None
        n_terms = 20 if is_long else len(model.terms)
        common.print_row(
            name.replace("_", " "),
            shown(datasets.scores(case, found.simulate)),
            len(found.terms),
            f"{case.lags}, {case.degree}",
            shown(datasets.scores(case, model.simulate)),
            len(model.terms),
            shown(by_sysidentpy(case, is_long)),
            shown(by_fastcan(case, n_terms)),
            "not run" if is_long else shown(by_fastcan(case, n_terms, coef_init="one_step_ahead")),
        )
