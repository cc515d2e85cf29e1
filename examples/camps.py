"""Two camps and the undecided: an equation with three solutions, of which the walk reaches one."""

import numpy as np

import mlpr

R = np.eye(3)[:, [0, 2, 0, 2, 1, 1, 0, 1, 2]]  # R[i, k*n + j] = P(next i | current j, previous k)
print(mlpr.solve(R, alpha=0.85, v=[0.4, 0.35, 0.25]))
