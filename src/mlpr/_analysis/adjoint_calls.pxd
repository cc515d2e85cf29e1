from mlpr._analysis.adjoint cimport Adjoint
from mlpr._solvers.setups cimport Setup


cdef Adjoint adjoint_of(Setup setup)
