from typing import final

from typing_extensions import disjoint_base

from mlpr._core import Operator
from mlpr._operators.sparse_block import Block

@final
class Float32Block:
    def __new__(cls, block: Block, workers: int) -> Float32Block: ...

@disjoint_base
class BlockChain:
    def __init__(self, block32: Float32Block, op: Operator, share: float) -> None: ...
