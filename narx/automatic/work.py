"""Work as generators that ask for tasks to be done, so that one budget can run all of it.

A piece of work yields a list of tasks and is sent their results. It knows nothing of workers, time
or Ctrl-C: a task that these kept from running has the result None, and the work ends there.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Sequence
from itertools import islice
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")

Task: TypeAlias = Callable[[float | None], T]  # takes the seconds left, if they are limited
Work: TypeAlias = Generator[Sequence[Task[Any]], Sequence[Any], T]

NO_TIME = 1e-9  # seconds: a search gets its first evaluation whatever is left
_AT_ONCE = 4  # pieces of work. Each may hold a hundred megabytes.


class CutShort(Exception):
    """A task was not done."""


def each(tasks: Iterable[Task[T]]) -> Work[list[T]]:
    """Return the results of tasks that do not depend on one another."""
    results = yield list(tasks)
    if any(result is None for result in results):
        raise CutShort
    return list(results)


def together(works: Iterable[Work[T]]) -> Work[list[T]]:
    """Return the results of pieces of work, which go side by side and so share the workers.

    If one is cut short, the others still take in the results that they got.
    """
    pieces = list(works)
    waiting, found = iter(pieces), {}
    answers: dict[Work[T], Any] = dict.fromkeys(islice(waiting, _AT_ONCE))
    while answers:
        asked = {}
        for work, answer in answers.items():
            try:
                asked[work] = work.send(answer)
            except StopIteration as end:
                found[work] = end.value
            except CutShort:
                waiting = iter(())
        results = iter((yield [task for tasks in asked.values() for task in tasks]))
        answers = {work: list(islice(results, len(tasks))) for work, tasks in asked.items()}
        answers |= dict.fromkeys(islice(waiting, _AT_ONCE - len(answers)))
    if len(found) < len(pieces):
        raise CutShort
    return [found[work] for work in pieces]


def is_hurried(seconds: float | None) -> bool:
    """Return whether a task that must be done should be done roughly, as the time is up."""
    return seconds is not None and seconds <= NO_TIME
