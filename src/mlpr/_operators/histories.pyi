from collections.abc import Sequence
from typing import final

from mlpr._operators.grams import Columns, Contexts

@final
class Histories:
    @property
    def n(self) -> int: ...
    @property
    def count(self) -> int: ...

def link_histories(
    levels: Sequence[tuple[Contexts, Columns | None]], backoff: bool, mixed: bool, workers: int
) -> tuple[Histories, Columns] | None: ...
