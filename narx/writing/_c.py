"""A model as a C99 file that needs only the standard library and allocates nothing."""

from __future__ import annotations

from collections.abc import Iterator

from narx.model.bounds import OPEN
from narx.model.equations import Equations
from narx.model.rest.resting import STILL, middle_and_spans
from narx.writing import _code
from narx.writing._code import Code, Language, indented

_INTRODUCTION = """\
// A polynomial NARX model, in C99. Arrays hold one row of signals for each sample:
{legend}
"""

_WITHOUT_UPSETS = """\
// Measured outputs correct the disturbance alone. The library lets them correct the plant's state
// too, so its predictions differ from those here. Free runs are the same.
"""

_DECLARATIONS = """\
enum {{ {name}_n_inputs = {n_inputs}, {name}_n_outputs = {n_outputs}, {name}_max_lag = {lag} }};
extern const double {name}_sampling_period; // in seconds, or 0 if it is not known

// All that a running model remembers. Copy it to try out planned inputs.
typedef struct {{
{fields}
}} {name}_state;

// Starts as if the inputs u and the outputs y had been constant. Any hidden signals are at rest
// under u, and so are the outputs if y is NULL. Returns 0, or -1 if some do not come to rest: those
// then start in the middle of their fitted ranges.
int {name}_state_init({name}_state *state, const double *u, const double *y);

// Takes this sample's inputs u, writes its outputs to y, and moves on. The outputs measured at
// this sample correct the later ones. Without them, pass NULL, or NaN for any one of them.
void {name}_state_step({name}_state *state, const double *u, const double *measured, double *y);

// Writes row k of {written}, from earlier rows and from u up to row k. k >= {name}_max_lag.
void {name}_step(const double *u, {arrays}, size_t k);

// Runs free: fills the rows of y after its first n_init. {start}
void {name}_simulate(const double *u, double *y, size_t n_init, size_t n_samples);
"""

_HEADER = """
#ifndef {name}_H_INCLUDED
#define {name}_H_INCLUDED

#include <stddef.h>

#ifdef __cplusplus
extern "C" {{
#endif

{declarations}
#ifdef __cplusplus
}}
#endif

#endif
"""

_SOURCE = """
#include <math.h>
#include <stddef.h>

#ifndef {name}_H_INCLUDED // this file needs no header, but may follow its own
{declarations}#endif

// A fused multiply-add would round otherwise than the library does.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC push_options
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif

const double {name}_sampling_period = {period!r};

{helpers}void {name}_step(const double *u, {arrays}, size_t k)
{{
{step}
}}

// Drops the oldest row, and appends a copy of another.
static void {name}_push(double *rows, size_t size, const double *row, size_t width)
{{
    for (size_t i = 0; i < size; i++)
        rows[i] = i + width < size ? rows[i + width] : row[i + width - size];
}}

static void {name}_fill(double *rows, size_t size, const double *row, size_t width)
{{
    for (size_t i = 0; i < size; i++)
        rows[i] = row[i % width];
}}

// Returns how many signals still move. Given their middles, it puts them there.
static int {name}_n_moving(
    double *rows, size_t size, const double *spans, const double *middles, size_t width)
{{
    int count = 0;
    for (size_t column = 0; column < width; column++) {{
        const double last = rows[size - width + column];
        const double limit = {still} * ((last < 0 ? -last : last) + spans[column]);
        int is_still = 1;
        for (size_t i = column; i < size; i += width)
            is_still = is_still && rows[i] - last <= limit && last - rows[i] <= limit;
        for (size_t i = column; middles && !is_still && i < size; i += width)
            rows[i] = middles[column];
        count += !is_still;
    }}
    return count;
}}

static void {name}_advance({name}_state *state, const double *u)
{{
{advance}
}}

static int {name}_rest({name}_state *state, const double *u)
{{
{constants}
{to_middle}
    for (long left = {rest_steps}; left > 0; left--) {{
        int n_moving = 0;
        {name}_advance(state, u);
{count}
        if (!n_moving)
            return 0;
    }}
    return -1;
}}

int {name}_state_init({name}_state *state, const double *u, const double *y)
{{
{init}
}}

void {name}_state_step({name}_state *state, const double *u, const double *measured, double *y)
{{
{state_step}
}}

void {name}_simulate(const double *u, double *y, size_t n_init, size_t n_samples)
{{
{simulate}
}}

#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC pop_options
#else
#pragma STDC FP_CONTRACT DEFAULT
#endif
"""


def _element(array: str, width: int, column: int, row: str) -> str:
    if row.isdigit():
        return f"{array}[{width * int(row) + column}]"
    if width == 1:
        return f"{array}[{row}]"
    return f"{array}[{width} * {row if row == 'k' else f'({row})'} + {column}]"


_C = Language(
    _element,
    lambda function: function.c,
    function="static double {name}(double x) {{ return {value}; }}\n\n",
    hold="static double {name}(double x, double low, double high)\n"
    "{{\n    return x < low ? low : x > high ? high : x;\n}}\n\n",
)


def header(model: Equations, name: str) -> str:
    """Return the declarations, for the files that call the source."""
    code = Code(model, name, _C)
    return _introduction(code) + _HEADER.format(name=name, declarations=_declarations(code))


def source(model: Equations, name: str) -> str:
    """Return a file that stands alone."""
    code = Code(model, name, _C)
    computed = {array: names for array, names in code.arrays.items() if array != "u"}
    constants = [
        f"static const double {array}_{kind}[] = {{{', '.join(map(repr, values.tolist()))}}};"
        for array, names in computed.items()
        for kind, values in zip(("middle", "span"), middle_and_spans(model, names), strict=True)
    ]
    bodies = {
        "step": _step(code),
        "advance": _advance(code),
        "constants": constants,
        "to_middle": [f"{_on(code, 'fill', array, f'{array}_middle')};" for array in computed],
        "init": _init(code),
        "state_step": _state_step(code),
        "simulate": _simulate(code),
    }
    counts = [
        f"n_moving += {_on(code, 'n_moving', x, f'{x}_span, left > 1 ? NULL : {x}_middle')};"
        for x in computed
    ]
    blocks = {key: indented(lines) for key, lines in bodies.items()}
    return _introduction(code) + _SOURCE.format(
        name=name,
        declarations=_declarations(code),
        period=model.sampling_period or 0.0,
        helpers="".join(code.helpers.values()),
        arrays=_written_arrays(model),
        still=STILL,
        rest_steps=_code.REST_STEPS,
        count=indented(counts, 2),
        **blocks,
    )


def _introduction(code: Code) -> str:
    # A literal ends in a quote, so neither a backslash nor a trigraph can continue its comment.
    signals = (signal for names in code.arrays.values() for signal in names)
    legend = (f"//   {code.element(signal, 'k')} is {signal!r}" for signal in signals)
    has_upsets = any(each.upset for each in code.model.disturbance.values())
    return _INTRODUCTION.format(legend="\n".join(legend)) + _WITHOUT_UPSETS * has_upsets


def _declarations(code: Code) -> str:
    model, name = code.model, code.prefix
    fields = [f"double {array}[{_size(code, array)}];" for array in code.arrays]
    fields.insert(0, "// The rows of the latest samples, oldest first.")
    if weights := _error_weights(model):
        fields.append("// For an output, the latest errors that its forecast allows for.")
        fields += [f"double errors{i}[{len(each)}];" for i, each in weights.items()]
    return _DECLARATIONS.format(
        name=name,
        n_inputs=len(model.inputs),
        n_outputs=len(model.outputs),
        lag=model.max_lag,
        fields=indented(fields),
        written="x and y" if model.hidden else "y",
        arrays=_written_arrays(model),
        start="Hidden signals start at rest." if model.hidden else f"n_init >= {name}_max_lag.",
    )


def _written_arrays(model: Equations) -> str:
    return "double *x, double *y" if model.hidden else "double *y"


def _size(code: Code, array: str) -> int:
    return (code.model.max_lag + 1) * len(code.arrays[array])


def _on(code: Code, helper: str, array: str, row: str) -> str:
    """Return the call of a helper on one of the state's arrays."""
    width = len(code.arrays[array])
    return f"{code.prefix}_{helper}(state->{array}, {_size(code, array)}, {row}, {width})"


def _latest(code: Code, signal: str) -> str:
    return f"state->{code.element(signal, str(code.model.max_lag))}"


def _error_weights(model: Equations) -> dict[int, tuple[float, ...]]:
    """Return those of a disturbance or a noise model, by the output's position, oldest first."""
    weights = model.noise | {name: each.weights for name, each in model.disturbance.items()}
    return {i: weights[name][::-1] for i, name in enumerate(model.outputs) if weights.get(name)}


def _step(code: Code) -> Iterator[str]:
    yield "double total;"
    if all(term.signals.isdisjoint(code.model.inputs) for term in code.model.terms):
        yield "(void)u;"
    for name, statements in code.sums():
        yield from (f"{statement};" for statement in statements)
        yield f"{code.element(name, 'k')} = total;"


def _advance(code: Code) -> Iterator[str]:
    for array, names in code.arrays.items():
        row = "u" if array == "u" else f"&{_latest(code, names[0])}"
        yield f"{_on(code, 'push', array, row)};"
    arrays = ", ".join(f"state->{array}" for array in code.arrays)
    yield f"{code.prefix}_step({'' if code.model.inputs else 'u, '}{arrays}, {code.model.max_lag});"


def _init(code: Code) -> Iterator[str]:
    model, rest = code.model, f"{code.prefix}_rest(state, u)"
    yield "int status;"
    for i, weights in _error_weights(model).items():
        yield f"for (size_t i = 0; i < {len(weights)}; i++)"
        yield f"    state->errors{i}[i] = 0.0;"
    if model.inputs:
        yield f"{_on(code, 'fill', 'u', 'u')};"
    yield f"status = {rest};" if model.hidden else f"status = y ? 0 : {rest};"
    yield "if (y)"
    yield f"    {_on(code, 'fill', 'y', 'y')};"
    if followers := _code.followers(model):
        yield f"for (size_t k = 0; y && k <= {model.max_lag}; k++) {{"
        for member, output in followers.items():
            yield f"    state->{code.element(member, 'k')} = y[{model.outputs.index(output)}];"
        yield "}"
    yield "return status;"


def _state_step(code: Code) -> Iterator[str]:
    yield f"{code.prefix}_advance(state, u);"
    for i in range(len(code.model.outputs)):
        yield "{"
        yield from (f"    {line}" for line in _corrected(code, i))
        yield "}"


def _corrected(code: Code, i: int) -> Iterator[str]:
    """Yield the statements that give out one output, and take in its measurement.

    A disturbance is what the measurement differs by from the plant, which runs free. Without one,
    the measurement takes the output's place.
    """
    model, output = code.model, code.model.outputs[i]
    own, weights = _latest(code, output), _error_weights(model).get(i)
    has_disturbance = output in model.disturbance
    if has_disturbance and not weights:
        yield from ("(void)measured;", f"y[{i}] = {own};")
        return
    yield f"const int is_measured = measured && !isnan(measured[{i}]);"
    if weights:
        yield f"static const double weights[] = {{{', '.join(map(repr, weights))}}};"
        yield "double expected = 0.0, predicted, error;"
        yield f"for (size_t i = 0; i < {len(weights)}; i++)"
        yield f"    expected += weights[i] * state->errors{i}[i];"
        yield f"predicted = {code.held(f'{own} + expected', model.saturation.get(output, OPEN))};"
        error = f"{own} : expected" if has_disturbance else "predicted : 0.0"
        yield f"error = is_measured ? measured[{i}] - {error};"
        yield f"{code.prefix}_push(state->errors{i}, {len(weights)}, &error, 1);"
    else:
        yield f"const double predicted = {own};"
    if not has_disturbance:
        yield f"{own} = is_measured ? measured[{i}] : predicted;"
    yield f"y[{i}] = predicted;"


def _simulate(code: Code) -> Iterator[str]:
    model, name = code.model, code.prefix
    if not model.hidden:
        yield from ("for (size_t k = n_init; k < n_samples; k++)", f"    {name}_step(u, y, k);")
        return
    inputs = f"&{code.element(model.inputs[0], 'k')}" if model.inputs else "u"
    given = {output: output for output in model.outputs} | dict(_code.followers(model))
    yield f"{name}_state running, *state = &running;"
    yield "if (n_samples)"
    yield f"    {name}_state_init(state, u, NULL);"
    yield "for (size_t k = 0; k < n_samples; k++) {"
    yield f"    {name}_advance(state, {inputs});"
    yield "    if (k < n_init) {"
    yield from (f"        {_latest(code, x)} = {code.element(y, 'k')};" for x, y in given.items())
    yield "    } else {"
    yield from (f"        {code.element(y, 'k')} = {_latest(code, y)};" for y in model.outputs)
    yield "    }"
    yield "}"
