"""Python code side by side, on the one pool."""

import threading
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, TypeVar

from mlpr._runtime.threads import call_all

Piece = TypeVar("Piece")


def overlap(
    pieces: Iterable[Piece],
    calls_for: Callable[[Piece], Iterable[Callable[[], object]]],
    workers: int,
) -> None:
    """Make the calls for each piece, in order, while the next one is made. No piece may be None."""
    make = partial(next, iter(pieces), None)
    piece = make()
    while piece is not None:
        piece, *_ = call_all([make, *calls_for(piece)], workers)


def call_long(calls: Sequence[Callable[[], Any]], stop: threading.Event, workers: int) -> list[Any]:
    """As `call_all`, for calls that take long, and that give up once Ctrl-C has set `stop`."""
    waiting, running = list(enumerate(calls))[::-1], [threading.Lock() for _ in calls]
    results: list[Any] = [None] * len(calls)
    errors: dict[int, Exception] = {}
    turn = threading.Lock()

    def serve() -> None:
        try:
            while True:
                with turn:
                    if errors or stop.is_set() or not waiting:
                        break
                    number, call = waiting.pop()
                    running[number].acquire()
                try:
                    results[number] = call()
                except Exception as error:
                    errors[number] = error
                finally:
                    running[number].release()
            for lock in running:  # Ctrl-C ends this wait, unlike that of the pool
                with lock:
                    pass
        except BaseException:
            stop.set()
            raise

    call_all([serve] * min(workers, len(calls)), workers)
    if errors:
        raise errors[min(errors)]
    return results
