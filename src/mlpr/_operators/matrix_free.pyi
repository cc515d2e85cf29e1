from typing_extensions import disjoint_base

from mlpr._core import Operator

@disjoint_base
class MatrixFreeOperator(Operator): ...
