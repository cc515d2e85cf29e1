from collections.abc import Callable, Iterable
from typing import Any

def call_all(calls: Iterable[Callable[[], Any]], workers: int) -> list[Any]: ...
