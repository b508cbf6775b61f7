"""A model as Python or C source.

Both multiply and add in the order of the compiled loops, so they round in the same way. Signals'
names appear only as escaped literals, and never as identifiers.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

from narx.model import Model
from narx.model.bounds import OPEN, Bounds
from narx.terms import Factor, Term, spelled
from narx.writing import _functions
from narx.writing._functions import HOLD, Spelling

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

_C = """\
// A polynomial NARX model, in C99. Arrays hold one row of signals for each sample:
{legend}

{imports}#include <stddef.h>

enum {{ {name}_n_inputs = {n_inputs}, {name}_n_outputs = {n_outputs}, {name}_max_lag = {lag} }};

void {name}_step(const double *u, double *y, size_t k);
void {name}_simulate(const double *u, double *y, size_t n_init, size_t n_samples);

// A fused multiply-add would round otherwise than the library does.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC push_options
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif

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

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC pop_options
#else
#pragma STDC FP_CONTRACT DEFAULT
#endif
"""

# Takes the array's name, its width, a column and a row, and returns the element.
_Indexer = Callable[[str, int, int, str], str]


def python(model: Model, name: str) -> str:
    """Return a module that needs only the standard library."""

    def element(array: str, width: int, column: int, row: str) -> str:
        return f"{array}[{row}]" if width == 1 else f"{array}[{row}][{column}]"

    def copy(source: str, width: int) -> str:
        row = "float(row)" if width == 1 else "[float(x) for x in row]"
        return f"[{row} for row in {source}]"

    used = _used(model, _functions.PYTHON)
    totals = ", ".join(f"sum{i}" for i in range(len(model.outputs)))
    copies = [f"y = {copy('y_init', len(model.outputs))}"]
    if model.inputs:
        copies.insert(0, f"u = {copy('u', len(model.inputs))}")
    return _PYTHON.format(
        name=name,
        imports="import math\n\n" if _needs_math(used) else "",
        inputs=model.inputs,
        outputs=model.outputs,
        lag=model.max_lag,
        period=model.sampling_period,
        helpers=_definitions(used, name),
        sums=_indented(list(_sums(model, name, used, element))),
        result=totals if len(model.outputs) == 1 else f"[{totals}]",
        copies=_indented(copies),
    )


def c(model: Model, name: str) -> str:
    """Return a C99 file that needs only the standard library, and allocates nothing."""

    def element(array: str, width: int, column: int, row: str) -> str:
        if width == 1:
            return f"{array}[{row}]"
        return f"{array}[{width} * {row if row == 'k' else f'({row})'} + {column}]"

    used = _used(model, _functions.C)
    n = len(model.outputs)
    read = {signal for term in model.terms for signal in term.signals}
    body = ["(void)u;"] if read.isdisjoint(model.inputs) else []
    body.append(f"double {', '.join(f'sum{i}' for i in range(n))};")
    body += [f"{statement};" for statement in _sums(model, name, used, element)]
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
        imports="#include <math.h>\n" if _needs_math(used) else "",
        n_inputs=len(model.inputs),
        n_outputs=n,
        lag=model.max_lag,
        helpers=_definitions(used, name),
        body=_indented(body),
    )


def _sums(
    model: Model, name: str, used: Mapping[str, Spelling], element: _Indexer
) -> Iterator[str]:
    """Yield a statement for each term, which adds it to its output's sum."""
    calls = {function: each.call.replace("NAME", name) for function, each in used.items()}
    columns = {
        signal: (array, len(names), column)
        for array, names in (("u", model.inputs), ("y", model.outputs))
        for column, signal in enumerate(names)
    }

    def sample(signal: str, lag: int) -> str:
        return element(*columns[signal], f"k - {lag}" if lag else "k")

    def written(factor: Factor, term: Term) -> str:
        low, high = bounds = Bounds.of(model).within(term, factor)
        hold = "%s" if bounds == OPEN else calls[HOLD] % f"%s, {low!r}, {high!r}"
        return spelled(factor, sample, calls, hold=hold)

    def product(coefficient: float, term: Term) -> str:
        factors = [written(factor, term) for factor in term.factors]
        if len(factors) >= 3:  # the recursion multiplies these two first
            factors[1:3] = [f"({factors[1]} * {factors[2]})"]
        return " * ".join([repr(coefficient), *factors])

    for i, (output, equation) in enumerate(model.equations.items()):
        for j, (term, coefficient) in enumerate(equation.items()):
            yield f"sum{i} {'+=' if j else '='} {product(coefficient, term)}"
        if ends := model.saturation.get(output):
            yield f"sum{i} = " + calls[HOLD] % f"sum{i}, {ends[0]!r}, {ends[1]!r}"


def _used(model: Model, spellings: Mapping[str, Spelling]) -> dict[str, Spelling]:
    called = {factor.function for term in model.terms for factor in term.factors}
    bounds = Bounds.of(model)
    is_held = any(bounds.within(term, f) != OPEN for term in model.terms for f in term.factors)
    if is_held or model.saturation:
        called.add(HOLD)
    return {function: each for function, each in spellings.items() if function in called}


def _needs_math(used: Mapping[str, Spelling]) -> bool:
    return any(each.needs_math for each in used.values())


def _definitions(used: Mapping[str, Spelling], name: str) -> str:
    return "".join(each.definition.replace("NAME", name) for each in used.values())


def _indented(lines: list[str]) -> str:
    return "\n".join(f"    {line}" for line in lines)
