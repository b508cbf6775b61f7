"""Make one table of the chosen columns, by whatever time they have."""

import attrs
import numpy as np

from narx.reading.columns import Clock, Column
from narx.reading.options import Options
from narx.reading.timing._aligning import aligned
from narx.reading.timing.placing import Sampled, on_grid, on_new_grid
from narx.reading.timing.repairing import HOLD, UnevenTime
from narx.signals import Floats
from narx.support.errors import Message, Part, Setting, about, message_of, option
from narx.support.times import in_seconds


def sample(
    chosen: list[Column], values: list[Floats], clock: Clock | None, options: Options
) -> Sampled:
    """Put the values on their grid, or on a new one. Without a clock, the rows stay as they are."""
    if all(column.clock for column in chosen):
        return aligned(chosen, values, options)
    _check_rows(chosen, clock)
    table, stated = np.array(values).T, next((c.period for c in chosen if c.period), None)
    if clock and options.resample is None and _take_turns(values, clock):
        rows = [np.flatnonzero(~np.isnan(x)) for x in values]
        pairs = zip(chosen, rows, strict=True)
        chosen = [attrs.evolve(column.taken(at), clock=clock.taken(at)) for column, at in pairs]
        values = [x[at] for x, at in zip(values, rows, strict=True)]
        return attrs.evolve(aligned(chosen, values, options), clock=clock)
    if not clock:
        if options.resample is None and not options.hold:
            return Sampled(table, stated)
        if not stated:
            name = "resample" if options.resample else "hold"
            problem = "needs each row's time, and none was found; leave it out, or set "
            raise ValueError(about(name, problem, option("time"), " if a column has it"))
        counter = Clock((chosen[0],), np.arange(float(len(table))))
        return attrs.evolve(_by_clock(counter, table, stated, options), clock=None)
    return _by_clock(clock, table, stated, options)


def _by_clock(clock: Clock, table: Floats, stated: float | None, options: Options) -> Sampled:
    # A column that only counts the samples takes its unit from the period that the file states.
    scale, hold = 1.0, bool(options.hold)
    if (
        stated
        and not options.time_unit
        and 2 * np.count_nonzero(clock.steps == 1) > len(clock.steps)
    ):
        scale, clock = stated, attrs.evolve(clock, unit="s")
    if options.resample is not None:
        clock = attrs.evolve(clock, times=clock.times * scale)
        return on_new_grid(clock, table, float(options.resample), hold=hold)
    sampled = on_grid(clock, table, hold=hold)
    times = None if sampled.times is None else sampled.times * scale
    return attrs.evolve(sampled, period=sampled.period and sampled.period * scale, times=times)


def taken_as_even(sampled: Sampled, clock: Clock, values: list[Floats]) -> Sampled:
    """Leave the rows as they are, but take their period from a clock, and tell if it is uneven."""
    time = Setting("time", value=clock.name)
    told: list[Part] = [
        f"time is uneven in column {clock.name!r}, but the rows are taken as even; add ",
        time,
    ]
    try:
        placed = on_grid(clock, np.array(values).T)
        period, repairs = placed.period, [Message(repair) for repair in placed.repairs]
        if period and (even := _sent_evenly(clock, period)):
            period, told = even, []
        elif not repairs:
            told = []
        elif clock.is_dated and not (clock.steps > 0).any():
            told[0] = f"time runs backwards in column {clock.name!r}; to reverse the rows, add "
        elif any(HOLD in repair.parts for repair in repairs):
            told += [", and ", HOLD, " if a row is written only when a value changes"]
    except UnevenTime as error:
        period = float(np.abs(clock.steps).mean())
        told += [" and ", Setting("resample", value=error.period)]
    except ValueError as error:
        period = float(np.median(np.abs(clock.steps))) or None
        told = ["the rows are taken as even, though their time is not: ", message_of(error)]
    if _take_turns(values, clock):
        told = [f"the signals have rows of their own; to join them by {clock.name!r}, add ", time]
    repairs = [Message(*told)] if told else []
    if not sampled.period:
        return Sampled(
            sampled.table, period, tuple(repairs), clock if period else None, False, clock.times
        )
    if period and clock.unit and not 0.9 < in_seconds(period, clock.unit) / sampled.period < 1.1:
        what = f"the file states a period of {sampled.period:g} s, but column {clock.name!r} "
        repairs.append(
            Message(what, f"steps by {period:g} {clock.unit}; to go by that, add ", time)
        )
    return attrs.evolve(sampled, repairs=tuple(repairs))


def _sent_evenly(clock: Clock, tick: float) -> float | None:
    """The mean step, if it is no whole number of ticks and each stamp lies within a tick of it."""
    step, times = float(clock.steps.mean()), clock.times
    is_even = np.ptp(times - step * np.arange(len(times))) < 1.5 * tick
    return step if is_even and step > 1.05 * tick and len(times) > 50 else None


def _take_turns(values: list[Floats], clock: Clock) -> bool:
    """Whether each signal has rows of its own, as where a table joins series by their times."""
    if len(values) < 2 or not all(np.isnan(x[:100]).any() for x in values):
        return False
    known = ~np.isnan(values)
    is_sparse = all((row[1:] & row[:-1]).sum() < 0.9 * row.sum() for row in known)
    steps = clock.steps
    is_ordered = not (steps < 0).any() or (clock.is_dated and not (steps > 0).any())
    is_apart = bool(known.all(axis=0).sum() < known.sum(axis=1).min() / 2)
    return is_sparse and is_ordered and is_apart


def _check_rows(chosen: list[Column], clock: Clock | None) -> None:
    """Refuse columns whose rows do not belong together."""
    lengths = {c.name: len(c.cells) for c in [*chosen, *(clock.parts if clock else ())]}
    periods = {c.name: c.period for c in chosen if c.period}
    starts = {c.name: float(c.clock.times[0]) for c in chosen if c.clock}
    for noun, facts in ("length", lengths), ("sampling period", periods), ("start", starts):
        if len(set(facts.values())) > 1:
            each = ", ".join([f"{name!r} has {fact}" for name, fact in facts.items()][:100])
            raise ValueError(f"{noun}s differ ({each}); choose columns of one {noun}")
