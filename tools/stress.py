"""Hunt for problems on which the default solver fails.

Each seed gives a hard tensor and a v, and some alphas: ordinary ones, ones near 1, and ones at and
next to every fold. Both "auto" and "arclength" must solve each, by a residual worked out here in
NumPy. The exit status is the verdict, and a failure is printed with its seed.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import mlpr
from mlpr import gallery

TOL = 2.0**-26
ALPHAS = (0.5, 0.5 + 1e-9, 2 / 3, 0.75, 0.9, 0.95, 0.99, 0.999, 0.9999, 0.999999, 1 - 1e-10, 1.0)
FOLD_OFFSETS = (0, 1e-15, -1e-15, 1e-12, -1e-12, 1e-9, -1e-9, 1e-6, -1e-6, 1e-3, -1e-3)


def one_target(n, rng):
    """Every column is a unit vector."""
    return np.eye(n)[:, rng.integers(n, size=n * n)]


def two_speeds(n, rng):
    """Unit columns with a faint second tensor mixed in."""
    faint = 10 ** rng.uniform(-14, -2)
    return (1 - faint) * one_target(n, rng) + faint * gallery.random_pattern(n, rng)


def voting(n, rng):
    """Two equal states keep the walker, so there are many solutions near the corners."""
    R = one_target(n, rng)
    R[:, :: n + 1] = np.eye(n)
    return R


def mirrored(n, rng):
    """Unchanged when the order of the states is reversed."""
    R = one_target(n, rng)
    half = n * n // 2
    R[:, -half:] = R[::-1, :half][:, ::-1]
    return (R + R[::-1, ::-1]) / 2


def defiant(n, rng):
    """Of many sparse patterns, the one that takes the curve longest, often by folds."""
    count = 4096 // n**2
    stack = np.eye(n)[rng.integers(n, size=(2, count, n * n))]
    stack = np.maximum(stack[0], stack[1] * (rng.random((count, n * n, 1)) < 0.3)).swapaxes(1, 2)
    stack /= stack.sum(axis=1, keepdims=True)
    return stack[mlpr.solve_many(stack, 0.99, method="arclength", workers=1).nit.argmax()]


FAMILIES = (
    gallery.random_pattern,
    lambda n, rng: gallery.random_pattern(n, rng, density=min(1, rng.uniform(0.5, 2) / n)),
    gallery.permutation,
    gallery.cyclic,
    lambda n, rng: gallery.absorbing(n, rng, count=int(rng.integers(1, n))),
    lambda n, rng: gallery.nearly_reducible(n, rng, leak=10 ** rng.uniform(-14, -2)),
    one_target,
    two_speeds,
    voting,
    mirrored,
    defiant,
    defiant,
)


def teleportation(n, rng):
    kind = rng.integers(6)
    v = np.ones(n) if kind < 2 else rng.random(n)
    chosen = rng.permutation(n)[: rng.integers(1, n)]
    if kind == 1:
        v += rng.random(n) * rng.choice([0, 1]) * 10 ** rng.uniform(-14, -3)
    elif kind == 3:
        v[chosen] = 0
    elif kind > 3:
        v[chosen] = 10 ** rng.uniform(-14, -4, len(chosen)) * (rng.random(len(chosen)) < 0.8)
    return v / v.sum()


def problem(seed):
    """Return R, v and the alphas of a seed, and whether its curve could be traced."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 9) if rng.random() < 0.85 else rng.integers(9, 31))
    R = np.ascontiguousarray(FAMILIES[seed % len(FAMILIES)](n, rng))
    v = teleportation(n, rng)
    alphas = [*rng.choice(ALPHAS, 3, replace=False), 1 - 10 ** rng.uniform(-5, 0)]
    try:
        folds, traced = mlpr.trace(R, v).folds, True
    except mlpr.ConvergenceError as error:
        folds, traced = error.result.folds, False
    alphas += [fold + offset for fold in folds[:4] for offset in rng.choice(FOLD_OFFSETS, 4)]
    return R, v, np.clip(alphas, 0, 1), traced


def check(seeds, storage="dense"):
    """Return counts, and a line for each failure."""
    counts, failures = Counter(), []
    for seed in seeds:
        R, v, alphas, traced = problem(seed)
        tensor = mlpr.Tensor(R, storage=storage)
        counts.update(tensors=1, problems=len(alphas), folded=len(alphas) > 4, untraced=not traced)
        for method in ("auto", "arclength"):
            for alpha in alphas:
                result = mlpr.solve(tensor, alpha, v, method=method, strict=False, workers=1)
                x = result.x
                residual = abs(alpha * R @ np.outer(x, x).ravel() + (1 - alpha) * v - x).sum()
                right = residual <= TOL + 1e-15 and x.min() >= 0 and abs(x.sum() - 1) < 1e-14
                if not (result.success and right):
                    failures.append(f"seed {seed}, {method}, alpha {alpha!r}: {result.message}")
                counts[f"{method} steps"] += result.nit
                counts[f"{method} detours"] += "detour" in result.message
    return counts, failures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=1_000_000, help="at least so many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--storage", choices=["dense", "sparse"], default="dense")
    parser.add_argument("--processes", type=int, help="default: one for each core")
    args = parser.parse_args()

    last = args.first_seed + (args.problems + 3) // 4
    batches = [range(start, min(start + 500, last)) for start in range(args.first_seed, last, 500)]
    counts, failed = Counter(), 0
    with ProcessPoolExecutor(args.processes) as pool:
        for part, failures in pool.map(partial(check, storage=args.storage), batches):
            counts.update(part)
            failed += len(failures)
            for line in failures:
                print(line, flush=True)
    for name, count in [*counts.items(), ("failures", failed)]:
        print(f"{name:>20} {count:>12,}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
