from typing import final

from mlpr._operators.sparse_block import Block

@final
class RoughBlock:
    def __new__(cls, block: Block, workers: int) -> RoughBlock: ...
