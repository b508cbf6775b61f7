"""How a fit prints."""

import attrs
import numpy as np
import pytest

import narx


def plant(a=0.9, b=0.2):
    terms = ["level(k-1)", "pump(k-3)", "flow(k-1)", "pump(k-1)"]
    signals = {"outputs": ["level", "flow"], "targets": ["level"] * 2 + ["flow"] * 2}
    return narx.Model(terms, [a, b, 1, 0.5], **signals, sampling_period=5)


@pytest.fixture(scope="module")
def fit():
    """As `auto` would give it."""
    u = np.tile([0.0, 0, 1, 3, 3, 0, 1, 0], 12)
    y = plant().simulate(u, np.zeros((3, 2)))
    found = narx.identify({"pump": u}, {"level": y[:, 0], "flow": y[:, 1]}, degree=1, n_terms=2)
    choices = {
        name: attrs.evolve(
            choice,
            scores={"linear": {2: 0.25}},
            held_back={"model": 0.25, "linear": 0.3, "constant": 3.0},
            findings=("The pump has few levels.", f"The {name} is <odd>."),
            fold_errors=(0.3, 0.125, 0.28),
            fold_models=(plant(b=0.18), plant(a=0.92), plant()),
        )
        for name, choice in found.choices.items()
    }
    return attrs.evolve(found, model=plant(), choices=choices)


def words(fit):
    return " ".join(str(fit).split())


def test_it_goes_output_by_output_and_says_each_thing_once(fit):
    parts = [
        "NARX model of level, flow from pump, sampled every 5 s",
        "For each output: The pump has few levels.",
        "Output level Free-run RMSE on held-back data: 0.25 (0.125 to 0.3 over 3 folds), against",
        "From pump: gain 2 (1.8 to 2.5), time constant 47.5 s (47.5 to 60), dead time 10 s, settl",
        "The level is <odd>.",
        "level(k) =",
        "Output flow",
        "From pump: integrates, with a slope of 0.1 per second,",
        "The flow is <odd>.",
        "flow(k) =",
    ]
    places = [words(fit).index(part) for part in parts]
    assert places == sorted(places)
    assert words(fit).count("few levels") == 1
    assert max(map(len, str(fit).splitlines())) <= 80
    assert "The level is &lt;odd&gt;." in fit._repr_html_()


def test_statistics_that_assume_white_noise_are_left_out_under_a_disturbance():
    u, e = np.random.default_rng(0).normal(size=(2, 100))
    plain = narx.identify(u, 2 * u + e, y_lags=0, u_lags=[0], degree=1, n_terms=1)
    model = attrs.evolve(plain.model, disturbance={"y": narx.Disturbance([0.9], 1)})
    assert "p-value" in str(plain)
    assert "p-value" not in str(attrs.evolve(plain, model=model))


def test_no_figure_is_a_negative_zero(fit):
    def prompt(a):
        own = narx.Model(["level(k-1)", "pump(k-1)"], [a, -0.2], outputs=["level"])
        return plant().with_equations(own.equations)

    folds = tuple(map(prompt, np.linspace(0.1, 0.99, 12)))
    choice = attrs.evolve(fit.choices["level"], fold_models=folds)
    prompt_fit = attrs.evolve(fit, model=prompt(0.9), choices=fit.choices | {"level": choice})
    assert "dead time 0 s, settling" in words(prompt_fit)


def test_a_model_without_a_steady_state_still_prints(fit):
    restless = narx.Model(["level(k-1)^2", "pump(k-1)"], [1, 1], outputs=["level"])
    restless = plant().with_equations(restless.equations)
    choice = attrs.evolve(fit.choices["level"], fold_models=(restless, plant()))
    in_a_fold = attrs.evolve(fit, choices=fit.choices | {"level": choice})
    assert "In 1 of 2 folds, no stable steady state" in words(in_a_fold)
    assert "no stable steady state was found at pump = 1." in words(
        attrs.evolve(fit, model=restless)
    )
