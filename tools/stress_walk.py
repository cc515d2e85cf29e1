"""Hunt for a default solve that ends elsewhere than the spacey walk, on models of opinion.

SciPy's integrator follows the walk's flow as the judge. A root that repels is a failure where the
walk settles, and so is a wrong `stable`. Up to 1% may end at the stable root of another basin.
"""

import sys
from collections import Counter

import numpy as np
import opinions
from hunt import hunt

import mlpr
from mlpr import gallery

OTHER_BASINS = 0.01


def solves(R, alpha, v, seed):
    """Each way to solve it, by name: x on the states of R, and `stable`."""
    n = len(v)
    for storage in ("dense", "sparse"):
        result = mlpr.solve(mlpr.Tensor(R, storage=storage), alpha, v)
        yield storage, result.x, result.stable
    batch = mlpr.solve_many(R, [alpha] * 2, v, strict=True, workers=1)
    yield "batch", batch.x[1], batch.stable[1]
    if R.shape[1] == n * n and seed % 8 == 0:
        copies = 520 // n + 1 if seed % 256 == 0 else 4 + seed % 5 * 4
        tensor = mlpr.Tensor.from_coo(*gallery.split(R, copies, seed), storage="sparse")
        spread = np.random.default_rng(seed).dirichlet(np.ones(copies), n)
        result = mlpr.solve(tensor, alpha, (v[:, None] * spread).ravel(), workers=1)
        yield "split", result.x.reshape(n, copies).sum(axis=1), result.stable


def check(seeds):
    counts, failures = Counter(), []
    for seed in seeds:
        R, alpha, v = opinions.problem(seed)
        settled = opinions.settling_point(R, alpha, v)
        counts.update(problems=1, unsettled=settled is None)
        for way, x, stable in solves(R, alpha, v, seed):
            rate = mlpr.stability(R, alpha, x, v)
            counts[f"{way} solves"] += 1
            if abs(rate) > 1e-4 and stable != (rate < 0):
                failures.append(f"seed {seed}, {way}: stable is {stable} at a rate of {rate:.2g}")
            elif settled is not None and rate > 1e-4:
                failures.append(f"seed {seed}, {way}: the root repels, but the walk settles")
            elif settled is not None and abs(x - settled).sum() > 1e-4:
                counts[f"{way} in another basin"] += 1
    return counts, failures


def strays(counts):
    """The ways that ended in another basin too often."""
    ways = [name.split()[0] for name in counts if name.endswith("solves")]
    return [
        w for w in ways if counts[f"{w} in another basin"] > OTHER_BASINS * counts[f"{w} solves"]
    ]


def main():
    counts = hunt(__doc__, check, 5000)
    return 1 if counts["failures"] or strays(counts) else 0


if __name__ == "__main__":
    sys.exit(main())
