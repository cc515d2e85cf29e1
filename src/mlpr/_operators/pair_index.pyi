from typing import final

from mlpr._operators.sparse_block import Block

@final
class PairIndex:
    @property
    def n(self) -> int: ...
    @property
    def links(self) -> int: ...

def arrange(S: Block, Q: Block | None) -> PairIndex: ...
