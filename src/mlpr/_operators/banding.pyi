from mlpr._operators.grams import Columns, Contexts
from mlpr._operators.sparse_block import Block
from mlpr._runtime.checks import Floats

def banded(
    columns: Columns,
    contexts: Contexts | None,
    lists_passing: bool,
    workers: int,
    passed: Floats | None = None,
) -> Block: ...
def unbanded(block: Block, workers: int) -> Columns: ...
