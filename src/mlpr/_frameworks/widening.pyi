from typing import Any

from mlpr._runtime.checks import Floats

def widened(R: Any, workers: int) -> Floats: ...
