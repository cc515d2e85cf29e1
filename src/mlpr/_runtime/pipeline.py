"""Two stages of Python code side by side, on the one pool."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import TypeVar

from mlpr._runtime.threads import call_all

Piece = TypeVar("Piece")


def overlap(pieces: Iterable[Piece], consume: Callable[[Piece], object], workers: int) -> None:
    """Consume each piece, in order, while the next one is made. No piece may be None."""
    make = partial(next, iter(pieces), None)
    piece = make()
    while piece is not None:
        piece, _ = call_all([make, partial(consume, piece)], workers)
