"""Ignoring warnings in one thread alone.

``warnings.catch_warnings`` swaps the filters of the whole process. It would silence the other
threads meanwhile, and all of them for good if two such blocks ended out of order.
"""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_silent = ContextVar("silent", default=False)


class _MatchesWhileSilent(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _silent.get()


class _Silenced(Warning, metaclass=_MatchesWhileSilent):
    """As the category of a filter, any warning inside `silence`, and none outside it."""


@contextlib.contextmanager
def silence() -> Iterator[None]:
    warnings.simplefilter("ignore", _Silenced)
    before = _silent.set(True)
    try:
        yield
    finally:
        _silent.reset(before)
