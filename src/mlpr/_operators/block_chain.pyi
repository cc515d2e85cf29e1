from typing import final

from typing_extensions import disjoint_base

from mlpr._core import Operator
from mlpr._operators.sparse_block import Block

@final
class RoughBlock:
    def __new__(cls, block: Block, workers: int) -> RoughBlock: ...

@disjoint_base
class BlockChain:
    def __init__(self, rough: RoughBlock, op: Operator, share: float) -> None: ...
