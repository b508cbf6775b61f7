"""A model as Python or C source.

Both multiply and add in the order of the compiled loops, so they round in the same way. Signals'
names appear only as escaped literals, and never as identifiers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

from narx.model import Model
from narx.terms import Factor, Term

_PYTHON_CALLS = {"abs": "abs", "tanh": "math.tanh", "sin": "math.sin", "cos": "math.cos"}
_PYTHON_HELPERS = {
    "sign": "def {name}_sign(x):\n    return 1.0 if x > 0 else -1.0 if x < 0 else x\n\n\n",
    "sqrt": "def {name}_sqrt(x):\n    return 0.0 if x < 0 else math.sqrt(x)\n\n\n",
}
_PYTHON = '''\
"""A polynomial NARX model."""

{imports}INPUTS = {inputs!r}
OUTPUTS = {outputs!r}
MAX_LAG = {lag}
SAMPLING_PERIOD = {period!r}


{helpers}def {name}_step(u, y, k):
    """Return the output at sample k, from the outputs before it and the inputs up to it."""
{sums}
    return {result}


def {name}_simulate(u, y_init, n_samples=None):
    """Return a free run, as a list that is as long as u and begins with y_init.

    A sample is a number, or a row of numbers if there are several signals. Without inputs, u is
    None and n_samples gives the length.
    """
    if len(y_init) < MAX_LAG:
        raise ValueError(f"y_init has {{len(y_init)}} samples, but needs at least {{MAX_LAG}}.")
{copies}
    for k in range(len(y), len(u) if n_samples is None else n_samples):
        y.append({name}_step(u, y, k))
    return y
'''

_C_CALLS = {"abs": "fabs", "tanh": "tanh", "sin": "sin", "cos": "cos"}
_C_HELPERS = {
    "sign": "static double {name}_sign(double x) {{ return x > 0 ? 1.0 : x < 0 ? -1.0 : x; }}\n\n",
    "sqrt": "static double {name}_sqrt(double x) {{ return x < 0 ? 0.0 : sqrt(x); }}\n\n",
}
_C = """\
// A polynomial NARX model, in C99. Arrays hold one row of signals for each sample:
{legend}

{imports}#include <stddef.h>

enum {{ {name}_n_inputs = {n_inputs}, {name}_n_outputs = {n_outputs}, {name}_max_lag = {lag} }};

void {name}_step(const double *u, double *y, size_t k);
void {name}_simulate(const double *u, double *y, size_t n_init, size_t n_samples);

{helpers}// Writes row k of y, from its earlier rows and from u up to row k. k >= {name}_max_lag.
void {name}_step(const double *u, double *y, size_t k)
{{
{body}
}}

// Runs free: fills the rows of y after its first n_init. n_init >= {name}_max_lag.
void {name}_simulate(const double *u, double *y, size_t n_init, size_t n_samples)
{{
    for (size_t k = n_init; k < n_samples; k++)
        {name}_step(u, y, k);
}}
"""

# Takes the array's name, its width, a column and a row, and returns the element.
_Indexer = Callable[[str, int, int, str], str]


def python(model: Model, name: str) -> str:
    """Return a module that needs only the standard library."""

    def element(array: str, width: int, column: int, row: str) -> str:
        return f"{array}[{row}]" + f"[{column}]" * (width > 1)

    def copy(source: str, width: int) -> str:
        row = "float(row)" if width == 1 else "[float(x) for x in row]"
        return f"[{row} for row in {source}]"

    used, totals = _functions(model), ", ".join(f"sum{i}" for i in range(len(model.outputs)))
    copies = [f"u = {copy('u', len(model.inputs))}"] * bool(model.inputs)
    return _PYTHON.format(
        name=name,
        imports="import math\n\n" * bool(used - {"abs", "sign"}),
        inputs=model.inputs,
        outputs=model.outputs,
        lag=model.max_lag,
        period=model.sampling_period,
        helpers=_helpers(_PYTHON_HELPERS, used, name),
        sums=_indented(
            [f"sum{i} {sum_}" for i, sum_ in _sums(model, name, _PYTHON_CALLS, element)]
        ),
        result=totals if len(model.outputs) == 1 else f"[{totals}]",
        copies=_indented([*copies, f"y = {copy('y_init', len(model.outputs))}"]),
    )


def c(model: Model, name: str) -> str:
    """Return a C99 file that needs only the standard library, and allocates nothing."""

    def element(array: str, width: int, column: int, row: str) -> str:
        if width == 1:
            return f"{array}[{row}]"
        return f"{array}[{width} * {row if row == 'k' else f'({row})'} + {column}]"

    used, n = _functions(model), len(model.outputs)
    reads_input = any(term.signals & set(model.inputs) for term in model.terms)
    body = ["(void)u;"] * (not reads_input) + [f"double {', '.join(f'sum{i}' for i in range(n))};"]
    body += [f"sum{i} {sum_};" for i, sum_ in _sums(model, name, _C_CALLS, element)]
    body += [f"{element('y', n, i, 'k')} = sum{i};" for i in range(n)]
    # A literal ends in a quote, so neither a backslash nor a trigraph can continue its comment.
    legend = [
        f"//   {element(array, len(names), i, 'k')} is {signal!r}"
        for array, names in (("u", model.inputs), ("y", model.outputs))
        for i, signal in enumerate(names)
    ]
    if model.sampling_period:
        legend.append(f"// The sampling period is {model.sampling_period!r}.")
    return _C.format(
        name=name,
        legend="\n".join(legend),
        imports="#include <math.h>\n" * bool(used - {"sign"}),
        n_inputs=len(model.inputs),
        n_outputs=n,
        lag=model.max_lag,
        helpers=_helpers(_C_HELPERS, used, name),
        body=_indented(body),
    )


def _sums(
    model: Model, name: str, calls: Mapping[str, str], element: _Indexer
) -> Iterator[tuple[int, str]]:
    """Yield each term as an assignment that lacks its left side, with its output's position."""

    def sample(signal: str, lag: int) -> str:
        array, names = ("y", model.outputs) if signal in model.outputs else ("u", model.inputs)
        return element(array, len(names), names.index(signal), f"k - {lag}" if lag else "k")

    def written(factor: Factor) -> str:
        argument = " - ".join(sample(*each) for each in factor.samples)
        if factor.function:
            return f"{calls.get(factor.function, f'{name}_{factor.function}')}({argument})"
        return f"({argument})" if factor.minus else argument

    def product(coefficient: float, term: Term) -> str:
        return " * ".join([repr(coefficient), *map(written, term.factors)])

    for i, equation in enumerate(model.equations.values()):
        for j, (term, coefficient) in enumerate(equation.items()):
            yield i, f"{'+=' if j else '='} {product(coefficient, term)}"


def _functions(model: Model) -> set[str]:
    return {factor.function for term in model.terms for factor in term.factors} - {""}


def _helpers(sources: Mapping[str, str], used: set[str], name: str) -> str:
    return "".join(source.format(name=name) for key, source in sources.items() if key in used)


def _indented(lines: list[str]) -> str:
    return "\n".join(f"    {line}" for line in lines)
