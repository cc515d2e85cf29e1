from typing import Any, final

from numpy.typing import NDArray

from mlpr._operators.pair_chain import PairChain
from mlpr._operators.pair_index import PairIndex
from mlpr._runtime.checks import Floats

@final
class SparsePairs(PairChain):
    def __init__(
        self,
        made: PairIndex,
        beta: float,
        backoff: bool,
        target: Floats | None,
        alpha: float,
        v: Floats,
    ) -> None: ...
    def accelerate(self, sweeps: int) -> Floats: ...
    def unpack(self, z: Floats) -> tuple[Floats, tuple[Floats, NDArray[Any], NDArray[Any]]]: ...
