"""Python code side by side, on the one pool."""

import itertools
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from mlpr._runtime.threads import call_all


def in_turns(
    pieces: Iterable[Any],
    prepare: Callable[[Any], Any],
    stages: Sequence[Callable[[Any], object]],
    workers: int,
) -> None:
    """Prepare several pieces at once, and hand each to every stage, in the order of the pieces.

    One thread takes a piece all the way, so it stays in that core's cache. No piece may be None.
    The error that is raised is that of the earliest piece.
    """
    pieces, numbers = iter(pieces), itertools.count()
    taking, changed = threading.Lock(), threading.Condition()
    turns = [0] * len(stages)
    errors: dict[int, BaseException] = {}

    def take_turn(stage: int, number: int, prepared: Any) -> None:
        with changed:
            changed.wait_for(lambda: turns[stage] == number or errors)
        if not errors:
            stages[stage](prepared)
            with changed:
                turns[stage] += 1
                changed.notify_all()

    def serve() -> None:
        number = 0
        try:
            while not errors:
                with taking:
                    number = next(numbers)
                    if (piece := next(pieces, None)) is None:
                        break
                prepared = prepare(piece)
                for stage in range(len(stages)):
                    take_turn(stage, number, prepared)
        except BaseException as error:
            with changed:
                errors[number if isinstance(error, Exception) else -1] = error  # Ctrl-C is first
                changed.notify_all()

    call_all([serve] * workers, workers)
    if errors:
        raise errors[min(errors)]
