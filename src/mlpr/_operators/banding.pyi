from mlpr._operators.grams import Columns, Contexts
from mlpr._operators.sparse_block import Block

def banded(
    columns: Columns, contexts: Contexts | None, lists_empty: bool, workers: int
) -> Block: ...
def unbanded(block: Block, workers: int) -> Columns: ...
