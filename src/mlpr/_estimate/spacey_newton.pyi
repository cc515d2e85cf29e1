from typing import final

from mlpr._estimate.spacey_steps import Steps
from mlpr._runtime.checks import Floats

@final
class Fitting:
    def __new__(cls, steps: Steps, Q: Floats, prior: float, workers: int) -> Fitting: ...
    @property
    def P(self) -> Floats: ...
    def advance(self, accuracy: float) -> float: ...
