"""Linear systems with a matrix that an operator stands for: LU, GMRES and sparse LU."""
