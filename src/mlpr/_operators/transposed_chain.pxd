from mlpr._linalg.chain_solver cimport Chain


# The chain that stands for a `Transposed` M, given the one that stands for M; or None.
cdef Chain transposed_chain(Chain Q)
