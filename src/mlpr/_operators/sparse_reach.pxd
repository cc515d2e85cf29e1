from mlpr._operators.sparse_model cimport Model


cdef Py_ssize_t room_to_search(const Model* model) noexcept nogil
cdef void find_reachable(const Model* model, double* inside, double* room) noexcept nogil
