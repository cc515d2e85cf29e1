"""Hunt for problems on which a solver fails, or succeeds with a wrong answer.

Each seed gives a hard tensor and a v, and some alphas: ordinary ones, ones near 1, and ones at and
next to every fold. "auto" and "arclength" must solve each. They, a batch and one named method must
be as near to a true solution as they say, by the high-precision judge in judge.py. The exit status
is the verdict, and a failure is printed with its seed.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from judge import Judge

import mlpr
from mlpr import gallery

TOL = 2.0**-26
FARTHEST = 1e-3  # that any success may be from a solution
ALPHAS = (2 / 3, 0.75, 0.85, 0.9, 0.95, 0.99, 0.999, 0.9999, 1 - 1e-6, 1 - 1e-8, 1 - 1e-10, 1.0)
NAMED = ("newton", "anderson", "fixed-point", "inverse", "perron", "perron-newton", "continuation")
FOLD_OFFSETS = (0, 1e-15, -1e-15, 1e-12, -1e-12, 1e-9, -1e-9, 1e-6, -1e-6, 1e-3, -1e-3)
#: By order: the most states of nine tensors in ten, of the others, and of one that is split.
STATES = {2: (8, 30, 6), 3: (6, 12, 4), 4: (4, 7, 3), 5: (3, 5, 2), 6: (3, 4, 2)}
#: By order: about so many states has a split tensor, whose entries grow as their d-th power.
SPLIT_STATES = {2: (70, 70, 200, 560), 3: (34, 66, 66, 80), 4: (12, 20, 20, 34)}


def one_target(n, rng, order):
    """Every column is a unit vector."""
    return np.eye(n)[:, rng.integers(n, size=n**order)]


def crowded(n, rng, order):
    """Patterns with several nonzeros in a column."""
    return gallery.random_pattern(n, rng, density=min(1, rng.uniform(0.5, 2) / n), order=order)


def absorbing(n, rng, order):
    return gallery.absorbing(n, rng, count=int(rng.integers(1, n)), order=order)


def nearly_reducible(n, rng, order):
    return gallery.nearly_reducible(n, rng, leak=10 ** rng.uniform(-14, -2), order=order)


def two_speeds(n, rng, order):
    """Unit columns with a faint second tensor mixed in."""
    faint = 10 ** rng.uniform(-14, -2)
    plain = one_target(n, rng, order)
    return (1 - faint) * plain + faint * gallery.random_pattern(n, rng, order=order)


def voting(n, rng, order):
    """A history of one state keeps the walker, so there are many solutions near the corners."""
    R = one_target(n, rng, order)
    R[:, :: (n**order - 1) // (n - 1)] = np.eye(n)
    return R


def trapped(n, rng, order):
    """Up to three states keep a walker who was there at any step, and are hard to get into."""
    P = gallery.random_pattern(n, rng, order=order).reshape((n,) * (order + 1))
    traps = rng.permutation(n)[: rng.integers(1, min(n, 4))]
    P[traps] *= 10 ** rng.uniform(-40, 0, (len(traps), *[1] * order))
    P[np.setdiff1d(range(n), traps)[0]] += P.sum(axis=0) < 1e-3
    P /= P.sum(axis=0)
    for trap in traps:
        hold = rng.choice([1, rng.uniform(1 / order, 1)])
        for place in range(1, order + 1):
            columns = P.swapaxes(1, place)[:, trap]
            columns *= 1 - hold
            columns[trap] += hold
    return (P / P.sum(axis=0)).reshape(n, -1)


def mirrored(n, rng, order):
    """Unchanged when the order of the states is reversed."""
    R = one_target(n, rng, order)
    half = n**order // 2
    R[:, -half:] = R[::-1, :half][:, ::-1]
    return (R + R[::-1, ::-1]) / 2


def defiant(n, rng, order):
    """Of many sparse patterns, the one that takes the curve longest, often by folds."""
    count = 4096 // n**2 // (order - 1) ** 2
    stack = np.eye(n)[rng.integers(n, size=(2, count, n**order))]
    stack = np.maximum(stack[0], stack[1] * (rng.random((count, n**order, 1)) < 0.3)).swapaxes(1, 2)
    if order > 2:
        stack = stack[:, :, by_tally(n, order)]
    stack /= stack.sum(axis=1, keepdims=True)
    return stack[mlpr.solve_many(stack, 0.99, method="arclength", workers=1).nit.argmax()]


def histories(n, order):
    """The states of each column, a row for each place."""
    return np.indices((n,) * order).reshape(order, -1)


def by_tally(n, order):
    """For each column, the first that has the same states in another order."""
    return np.ravel_multi_index(np.sort(histories(n, order), axis=0), (n,) * order)


def symmetric(n, rng, order):
    """Only the tally of a history counts. In a random tensor its orders average out."""
    return rng.choice([one_target, voting, two_speeds])(n, rng, order)[:, by_tally(n, order)]


def majority(n, rng, order):
    """The walker joins the commonest state of its history, or the rarest, or one that it names."""
    tally = np.eye(n)[histories(n, order)].sum(axis=0).T
    score = np.where(tally > 0, rng.choice([1, 1, -1]) * tally, -np.inf)
    R = (score == score.max(axis=0))[rng.permutation(n) if rng.random() < 0.4 else range(n)]
    return R / R.sum(axis=0)


def quorum(n, rng, order):
    """Some states take the walker once they fill enough places of its history: they have folds."""
    R = symmetric(n, rng, order)
    for state in rng.permutation(n)[: rng.integers(1, min(n, 4))]:
        R[state] *= rng.choice([1, 10 ** rng.uniform(-20, 0)])
        R[state - 1] += R.sum(axis=0) < 1e-3
        R /= R.sum(axis=0)
        met = (histories(n, order) == state).sum(axis=0) >= rng.integers(1, order + 1)
        hold = rng.choice([1, rng.uniform(0.7, 1)])
        R[:, met] = (1 - hold) * R[:, met] + hold * np.eye(n)[:, [state]]
    return R / R.sum(axis=0)


def lifted(n, rng, order):
    """A hard tensor of order 2 on two of the places, perhaps with a little of the full order."""
    older, newer = histories(n, order)[rng.permutation(order)[:2]]
    R = FAMILIES[rng.integers(len(FAMILIES))](n, rng, order=2)[:, older * n + newer]
    faint = rng.choice([0, 10 ** rng.uniform(-14, -1)])
    return (1 - faint) * R + faint * one_target(n, rng, order)


FAMILIES = (
    gallery.random_pattern,
    crowded,
    gallery.permutation,
    gallery.cyclic,
    absorbing,
    nearly_reducible,
    one_target,
    two_speeds,
    voting,
    trapped,
    trapped,
    mirrored,
    defiant,
    defiant,
)
#: Above order 2 most random tensors are easy, so half of the seeds go to these.
HIGHER_FAMILIES = (*FAMILIES, *[symmetric, majority, quorum, quorum, lifted] * 3)


def families(order):
    return FAMILIES if order == 2 else HIGHER_FAMILIES


def teleportation(n, rng):
    kind = rng.integers(8)
    v = np.ones(n) if kind < 2 else rng.random(n)
    chosen = rng.permutation(n)[: rng.integers(1, n)]
    if kind == 1:
        v += rng.random(n) * rng.choice([0, 1]) * 10 ** rng.uniform(-14, -3)
    elif kind == 3:
        v[chosen] = 0
    elif kind > 5:  # one seed, perhaps smoothed
        v = np.eye(n)[chosen[0]] + (rng.random() < 0.7) * 10 ** rng.uniform(-16, -5)
    elif kind > 3:
        v[chosen] = 10 ** rng.uniform(-14, -4, len(chosen)) * (rng.random(len(chosen)) < 0.8)
    return v / v.sum()


def problem(seed, order=2, split=False):
    """Return R, v and the alphas of a seed, and its curve, or None if that was lost."""
    rng = np.random.default_rng(seed)
    usual, largest, largest_split = STATES[order]
    if split:
        usual, largest = (usual if order == 2 else largest_split), largest_split
    least, most = (2, usual) if rng.random() < 0.9 else (min(usual + 1, largest), largest)
    n, family = int(rng.integers(least, most + 1)), families(order)[seed % len(families(order))]
    R = np.ascontiguousarray(family(n, rng, order=order))
    v = teleportation(n, rng)
    alphas = rng.choice([1 / order, 1 / order + 1e-9, *ALPHAS], 3, replace=False)
    alphas = [*alphas, 1 - 10 ** rng.uniform(-10, 0)]
    try:
        curve = mlpr.trace(R, v)
        folds = curve.folds
    except mlpr.ConvergenceError as error:
        curve, folds = None, error.result.folds
    alphas += [fold + offset for fold in folds[:4] for offset in rng.choice(FOLD_OFFSETS, 4)]
    return R, v, np.clip(alphas, 0, 1), curve


class Referee:
    """Judges the answers for one seed. Those of a split tensor are summed over the copies."""

    def __init__(self, R, v):
        self.R, self.judge, self.known = R, Judge(R, v), {}

    def distance(self, alpha, x, claimed):
        x = x.reshape(len(self.judge.v), -1).sum(axis=1)
        known = self.known.setdefault(alpha, [])
        starts = self._starts(alpha, x, claimed)
        while not any(abs(solution - x).sum() <= claimed for solution in known):
            if (start := next(starts, None)) is None:
                break
            known += [found for found in [self.judge.solution(alpha, *start)] if found is not None]
        return min([abs(solution - x).sum() for solution in known], default=2.0)

    def _starts(self, alpha, x, claimed):
        """Beside a singular root the judge can go astray from x, so it gets three more starts."""
        yield x, 0
        yield x + claimed, 0
        yield mlpr.solve(self.R, alpha, self.judge.v, x0=x, strict=False, workers=1).x, 0
        yield x, 30  # damped steps

    def fault(self, alpha, x, error, promised):
        """What is wrong with a success, if anything."""
        if not (x.min() >= 0 and abs(x.sum() - 1) < 1e-14 and error <= promised):
            return f"an error of {error:.2g}, or x is not stochastic"
        if (distance := self.distance(alpha, x, error)) > min(10 * error, FARTHEST):
            return f"off by {distance:.2g}, with an error of {error:.2g}"
        return None


def check(seeds, storage="dense", order=2):
    """Return counts, and a line for each failure."""
    counts, failures = Counter(), []
    for seed in seeds:
        R, v, alphas, curve = problem(seed, order, storage == "split")
        referee, faults, turn = Referee(R, v), [], seed // len(families(order))
        if storage == "split":
            copies = SPLIT_STATES[order][turn % 4] // len(R) + 1
            tensor = mlpr.Tensor.from_coo(
                *gallery.split(R, copies), n=len(R) * copies, storage="sparse"
            )
            v = np.repeat(v / copies, copies)
        else:
            tensor = mlpr.Tensor(R, storage=storage)
        counts.update(tensors=1, problems=len(alphas), folded=len(alphas) > 4)
        for alpha in alphas:
            for method in ("auto", "arclength", NAMED[turn % len(NAMED)]):
                fault = check_solve(tensor, alpha, v, method, referee, counts)
                faults.append((method, alpha, fault))
        if storage == "dense":
            batch = mlpr.solve_many(R, alphas, v, workers=1)
            for alpha, x, error in zip(alphas, batch.x, batch.error, strict=True):
                faults.append(("batch", alpha, referee.fault(alpha, x, error, FARTHEST)))
            faults.append(("trace", 1.0, check_curve(curve, referee, seed)))
        failures += [f"seed {seed}, {a}, alpha {float(b)!r}: {c}" for a, b, c in faults if c]
    return counts, failures


def check_solve(tensor, alpha, v, method, referee, counts):
    named = method in NAMED
    limit = 300 if named else 10_000
    result = mlpr.solve(tensor, alpha, v, method=method, maxiter=limit, strict=False, workers=1)
    name, admits = "named" if named else method, "limit" in result.message
    counts[f"{name} steps"] += result.nit
    counts[f"{name} detours"] += "detour" in result.message
    counts[f"{name} over 1e-6"] += result.success and result.error > 1e-6
    if not result.success:
        counts[f"{name} false stops"] += result.status == mlpr.Status.NO_SOLUTION_NEAR
        return None if named else result.message
    if result.residual > TOL:
        return f"a residual of {result.residual:.2g}"
    return referee.fault(alpha, result.x, result.error, FARTHEST if admits or named else 64 * TOL)


def check_curve(curve, referee, seed):
    """One of its points, away from where rounding moves them, must be a true solution."""
    if curve is None:
        return "the curve was lost"
    plain = np.flatnonzero((curve.alpha < 1 - 1e-6) & ~np.isin(curve.alpha, curve.folds))
    point = plain[-1 - seed % min(len(plain), 30)]
    distance = referee.distance(curve.alpha[point], curve.x[point], 1e-6)
    return f"point {point} is off by {distance:.2g}" if distance > 1e-6 else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=200_000, help="at least so many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--storage", choices=["dense", "sparse", "split"], default="dense")
    parser.add_argument("--order", type=int, choices=STATES, default=2)
    parser.add_argument("--processes", type=int, help="default: one for each core")
    args = parser.parse_args()
    if args.storage == "split" and args.order not in SPLIT_STATES:
        parser.error(f"split tensors are too large above order {max(SPLIT_STATES)}")

    last = args.first_seed + (args.problems + 3) // 4
    size = 5 if args.storage == "split" else 100
    batches = [
        range(first, min(first + size, last)) for first in range(args.first_seed, last, size)
    ]
    counts, failed, task = Counter(), 0, partial(check, storage=args.storage, order=args.order)
    with ProcessPoolExecutor(args.processes) as pool:
        for part, failures in pool.map(task, batches):
            counts.update(part)
            failed += len(failures)
            for line in failures:
                print(line, flush=True)
    for name, count in [*sorted((+counts).items()), ("failures", failed)]:
        print(f"{name:>20} {count:>12,}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
