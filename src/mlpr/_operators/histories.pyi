from collections.abc import Sequence
from typing import final

from mlpr._operators.grams import Columns, Contexts
from mlpr._runtime.checks import Floats

@final
class Histories:
    @property
    def n(self) -> int: ...
    @property
    def count(self) -> int: ...

def link_histories(
    levels: Sequence[tuple[Contexts, Columns | None]],
    backoff: bool,
    mixed: bool,
    workers: int,
    passed: Floats | None = None,
    base: Floats | None = None,
) -> tuple[Histories, Columns] | None: ...
