"""The solvers and kernels in plain NumPy.

This is the oracle for the tests and the baseline for the benchmarks, and the place to read how a
method works. It takes dense arrays of any order, checks little, and shares no code with the
compiled solver. With one state, whose shape tells no order, it takes the order to be 2.
"""

from ._higher_order import higher_order_pagerank
from ._kernels import bilinear, jacobian, left, newton_step, perron_matrix, perron_vector, right
from ._solve import Result, minimal_solution, solve
from ._sparse import sparse_bilinear, sparse_fixed_point

__all__ = [
    "Result",
    "bilinear",
    "higher_order_pagerank",
    "jacobian",
    "left",
    "minimal_solution",
    "newton_step",
    "perron_matrix",
    "perron_vector",
    "right",
    "solve",
    "sparse_bilinear",
    "sparse_fixed_point",
]
