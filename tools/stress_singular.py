"""Hunt for wrong answers where doubles cannot see the problem: nearly split chains and continua at
and next to alpha = 1, and minimal solutions whose entries differ by hundreds of orders.

Small problems are judged in 2,000 bits, and large ones by the closed form of a reversible chain.
The exit status is the verdict, and a failure is printed with its seed.
"""

import sys
from collections import Counter
from types import SimpleNamespace

import numpy as np
from hunt import hunt
from judge import Judge
from scipy import sparse
from stress import FARTHEST, NAMED, histories, teleportation

import mlpr

BITS = 2000


def wells(n, rng):
    """The steps of a walk on a line that drifts into two to four wells, and the logarithm of its
    stationary vector.
    """
    parts = np.sort(rng.choice(np.arange(1, n), min(rng.choice([1, 1, 3, 5]), n - 1), False))
    against = 10 ** rng.uniform(-3, -0.6)
    up = np.where(np.searchsorted(parts, np.arange(n), "right") % 2, 1 - against, against)
    down, states = np.where(up == against, 1 - against, against), np.arange(n)
    steps = np.clip(np.r_[states + 1, states - 1], 0, n - 1), np.tile(states, 2)
    logarithm = np.r_[0, np.cumsum(np.log(np.longdouble(up[:-1]) / down[1:]))]
    return sparse.coo_array((np.r_[up, down], steps), (n, n)), logarithm


def clusters(n, rng):
    """The same for random undirected graphs of different weights, joined by faint edges."""
    count = min(int(rng.integers(2, 5)), n // 2)
    size, nodes = n // count, np.arange(n)
    first = np.minimum(nodes // size, count - 1) * size
    ends = np.r_[np.maximum(nodes - 1, first), first + rng.integers(size, size=n)]
    weights = np.tile(rng.uniform(0.1, 1, n)[first], 2)
    bridges = size * np.arange(1, count)
    faint = 10 ** rng.uniform(-40, -8, count - 1)
    links = np.r_[nodes, nodes, bridges], np.r_[ends, bridges - 1]
    edges = sparse.coo_array((np.r_[weights, faint], links), (n, n))
    degrees = (edges + edges.T).sum(axis=0)
    return sparse.coo_array((edges + edges.T) / degrees), np.log(degrees)


def split_chain(rng):
    """Such a chain on one place of the history, perhaps with some memory of the others."""
    order = rng.choice([2, 2, 2, 3])
    n = int(rng.integers(4, 48 if order == 2 else 13))
    shuffled = rng.permutation(n)
    P = rng.choice([wells, clusters])(n, rng)[0].toarray()[np.ix_(shuffled, shuffled)]
    R = P[:, histories(n, order)[rng.choice([-1, rng.integers(order)])]]
    return R * (1 + rng.choice([0, 0.1, 1]) * rng.random(R.shape))


def copying(rng):
    """Each place of the history passes its state on with a fixed share: every x is a solution."""
    order, n = rng.integers(2, 4), int(rng.integers(2, 7))
    shares = rng.multinomial(8, np.full(order, 1 / order))
    return np.eye(n)[:, histories(n, order)].transpose(0, 2, 1) @ shares


def mating(rng):
    """Mendel's rules, whose solutions are Hardy and Weinberg's curve; perhaps with a mutation."""
    passed = np.array([1, 0.5, 0])[histories(3, 2)]
    R = np.array([passed.prod(0), passed.sum(0) - 2 * passed.prod(0), (1 - passed).prod(0)])
    return R + np.where(R == 0, rng.choice([0, 10 ** rng.uniform(-60, -12)]), 0)


def absorbing_chain(rng):
    """A chain with several closed classes."""
    n = int(rng.integers(3, 20))
    P = rng.random((n, n)) * (rng.random((n, n)) < 1.2 / n) + np.eye(n)
    return P[:, histories(n, 2)[rng.integers(2)]]


def near_one(rng):
    return 1.0 if rng.random() < 0.7 else 1 - 10 ** rng.uniform(-16, -9)


def check_small(seed, rng):
    """Yield a name, a result and its distance from a solution."""
    R = rng.choice([split_chain] * 5 + [copying, mating, absorbing_chain])(rng)
    R, v, alpha = R / R.sum(axis=0), teleportation(len(R), rng), near_one(rng)
    judge, options = Judge(R, v, BITS), {"strict": False, "workers": 1}
    stored, named = mlpr.Tensor(R, storage="sparse"), NAMED[seed % len(NAMED)]
    batch = mlpr.solve_many(R, [alpha], v, workers=1)
    results = {
        "dense": mlpr.solve(R, alpha, v, **options),
        "sparse": mlpr.solve(stored, alpha, v, **options),
        "arclength": mlpr.solve(R, alpha, v, method="arclength", **options),
        named: mlpr.solve(R, alpha, v, method=named, maxiter=100, **options),
        "batch": SimpleNamespace(x=batch.x[0], success=batch.success[0], error=batch.error[0]),
    }
    known = []
    for name, result in results.items():
        if result.success and not any(abs(x - result.x).sum() <= result.error for x in known):
            known += [x for x in [judge.solution(alpha, result.x)] if x is not None]
        yield name, result, min([abs(x - result.x).sum() for x in known], default=2.0)


def check_large(seed, rng, largest):
    n = int(65 * (largest / 65) ** rng.random() ** 2)
    P, logarithm = rng.choice([wells, clusters])(n, rng)
    solution = np.exp(logarithm - logarithm.max())
    tensor = mlpr.Tensor.from_graph(P.T, beta=0, storage="sparse")
    result = mlpr.solve(tensor, 1, teleportation(n, rng), strict=False, workers=1)
    # Without extended precision, the closed form has the rounding error of its logarithms.
    noise = 4 * np.finfo(np.longdouble).eps * n**0.5 * abs(logarithm).max()
    yield "large", result, float(abs(result.x - solution / solution.sum()).sum() - noise)


def check_minimal(rng):
    """The worst relative error of an entry, for a tensor and a v whose entries are graded."""
    order = int(rng.choice([2, 2, 3, 4]))
    n = int(rng.integers(2, {2: 12, 3: 6, 4: 4}[order]))
    shape = n, n**order
    R = 10 ** rng.uniform(-rng.choice([1, 10, 30]), 0, shape) * (rng.random(shape) < 0.4)
    R[rng.integers(n, size=n**order), np.arange(n**order)] += 1
    R *= 10 ** rng.uniform(-rng.choice([0, 30]), 0, (n, 1))
    R, v = R / R.sum(axis=0), teleportation(n, rng)
    beside = rng.choice([-1, 0, 1]) * 10 ** rng.uniform(-16, -2)
    alpha = rng.choice([rng.random(), 1 / order + beside, 1 - 10 ** rng.uniform(-15, -1)])
    exact = Judge(R, v, BITS).minimal(alpha)
    tensors = R, mlpr.Tensor(R, storage="sparse")
    found = np.array([mlpr.minimal_solution(tensor, alpha, v) for tensor in tensors])
    return (abs(found - exact) / (exact + 1e-250)).max()


def check(seeds, largest=30_000):
    """Return counts, and a line for each failure."""
    counts, failures = Counter(), []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        if seed % 4 == 3:
            counts["minimal"] += 1
            if (worst := check_minimal(rng)) > 1e-11:
                failures.append(f"seed {seed}, minimal: an entry is off by {worst:.2g} of itself")
            continue
        solves = check_large(seed, rng, largest) if seed % 4 == 2 else check_small(seed, rng)
        for name, result, distance in solves:
            counts["named" if name in NAMED else name] += 1
            if result.success and distance > min(10 * result.error + 1e-15, FARTHEST):
                fault = f"off by {distance:.2g}, with an error of {result.error:.2g}"
                failures.append(f"seed {seed}, {name}: {fault}")
            elif not result.success and name not in NAMED:
                failures.append(f"seed {seed}, {name}: unsolved")
    return counts, failures


def main():
    counts = hunt(__doc__, check, 8000)
    return 1 if counts["failures"] else 0


if __name__ == "__main__":
    sys.exit(main())
