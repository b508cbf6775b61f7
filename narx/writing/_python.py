"""A model as a Python module that needs only the standard library."""

from __future__ import annotations

from narx.model.equations import Equations
from narx.model.rest.resting import STILL, middle_and_spans
from narx.writing import _code
from narx.writing._code import Code, Language, indented

_HEAD = '''\
"""A polynomial NARX model. A sample is a number, or a row of numbers for several signals."""

{imports}INPUTS = {model.inputs!r}
OUTPUTS = {model.outputs!r}
MAX_LAG = {model.max_lag}
SAMPLING_PERIOD = {model.sampling_period!r}
'''

_MEASURED = '''

{helpers}def {name}_step(u, y, k):
    """Return the output at sample k, from the outputs before it and the inputs up to it."""
{step}


def {name}_simulate(u, y_init, n_samples=None):
    """Return a free run, as a list that is as long as u and begins with y_init.

    Without inputs, u is None and n_samples gives the length.
    """
    if len(y_init) < MAX_LAG:
        raise ValueError(f"y_init has {{len(y_init)}} samples, but needs at least {{MAX_LAG}}.")
    u = {inputs}
    y = {outputs}
    for k in range(len(y), len(u) if n_samples is None else n_samples):
        y.append({name}_step(u, y, k))
    return y
'''

_HIDDEN = '''\
HIDDEN = {model.hidden!r}


{helpers}def {name}_step(u, x, y, k):
    """Write row k of the hidden signals x, and return the output at sample k."""
{step}


def {name}_rest(u):
    """Return the row of hidden signals and the output at which constant inputs settle.

    A signal that does not settle gets the middle of its fitted range.
    """
    n, middles, spans = len(HIDDEN), {middles}, {spans}
    x, y = [middles[:n]] * MAX_LAG, [middles[{own}]] * MAX_LAG
    for _ in range({rest_steps}):
        x.append([0.0] * n)
        y.append({name}_step([u] * len(x), x, y, MAX_LAG))
        columns = list(zip(*([*row, {star}output] for row, output in zip(x, y))))
        are_still = [
            all(abs(value - past[-1]) <= {still} * (abs(past[-1]) + span) for value in past)
            for past, span in zip(columns, spans)
        ]
        if all(are_still):
            break
        del x[0], y[0]
    levels = [past[-1] if still else mid for past, still, mid in zip(columns, are_still, middles)]
    return levels[:n], levels[{own}]


def {name}_simulate(u, y_init=None, n_samples=None):
    """Return a free run, as a list that is as long as u and begins with y_init.

    The hidden signals start at rest. Without inputs, u is None and n_samples gives the length.
    """
    u = {inputs}
    y_init = [] if y_init is None else {outputs}
    n_samples = len(u) if n_samples is None else n_samples
    first = u[0] if u else None
    x_rest, y_rest = {name}_rest(first)
    u, x, y = [first] * MAX_LAG + u, [x_rest] * MAX_LAG, [y_rest] * MAX_LAG
    for k in range(MAX_LAG, MAX_LAG + n_samples):
        x.append([0.0] * len(HIDDEN))
        y.append({name}_step(u, x, y, k))
        if k - MAX_LAG < len(y_init):
{given}
    return y[MAX_LAG:]
'''


def _element(array: str, width: int, column: int, row: str) -> str:
    return f"{array}[{row}]" if width == 1 and array != "x" else f"{array}[{row}][{column}]"


_PYTHON = Language(
    _element,
    lambda function: function.python,
    function="def {name}(x):\n    return {value}\n\n\n",
    hold="def {name}(x, low, high):\n    return low if x < low else high if x > high else x\n\n\n",
)


def module(model: Equations, name: str) -> str:
    """Return the source."""
    code, is_flat = Code(model, name, _PYTHON), len(model.outputs) == 1
    step, helpers = indented(_step(code)), "".join(code.helpers.values())
    middles, spans = middle_and_spans(model, model.computed)
    copies = [
        f"{code.element(member, 'k')} = {code.element(output, 'k')}"
        for member, output in _code.followers(model).items()
    ]
    return (_HEAD + (_HIDDEN if model.hidden else _MEASURED)).format(
        model=model,
        name=name,
        rest_steps=_code.REST_STEPS,
        still=STILL,
        imports="import math\n\n" if "math." in step + helpers else "",
        helpers=helpers,
        step=step,
        inputs=_floats("u", len(model.inputs)),
        outputs=_floats("y_init", len(model.outputs)),
        middles=middles.tolist(),
        own="n" if is_flat else "n:",
        spans=spans.tolist(),
        star="" if is_flat else "*",
        given=indented(["y[k] = y_init[k - MAX_LAG]", *copies], 3),
    )


def _step(code: Code) -> list[str]:
    model, lines = code.model, []
    if len(model.outputs) > 1:
        lines.append("outputs = []")
    for name, statements in code.sums():
        lines += statements
        if name in model.hidden:
            lines.append(f"{code.element(name, 'k')} = total")
        elif len(model.outputs) > 1:
            lines.append("outputs.append(total)")
    return [*lines, "return outputs" if len(model.outputs) > 1 else "return total"]


def _floats(source: str, width: int) -> str:
    """Return an expression that copies samples as plain numbers."""
    row = "float(row)" if width == 1 else "[float(value) for value in row]"
    return f"[{row} for row in {source}]" if width else "[]"
