"""Hunt for wrong errors on sparse problems of 65 to 20,000 states, where no matrix is inverted.

Small models near their thresholds are split into many states, or set at the end of a long line or
ring. Rings, lines and loosely joined clusters mix slowly. A split answer is judged by its small
version in high precision, and the others by a direct solve. A failure is printed with its seed.
"""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace

import numpy as np
from judge import Judge
from sparse_judge import SparseJudge, two_steps

import mlpr
from mlpr import gallery

ALPHAS = (0.6, 0.85, 0.95, 0.99, 0.9999, 1 - 1e-6)
#: The direct solve for higher-order PageRank has only double precision.
DIRECT_NOISE = 1e-15


def near(threshold, rng):
    offsets = rng.choice([-1, 1], 4) * 10 ** rng.uniform(-9, -3, 4)
    return np.minimum(threshold + offsets * (rng.random(4) < 0.85), 1 - 1e-6)


def majority(rng):
    """Two camps and the undecided, with a pitchfork at 3/4."""
    v = np.ones(3) + np.eye(3)[0] * 10 ** rng.uniform(-12, -4)
    return np.eye(3)[:, [0, 2, 0, 2, 1, 1, 0, 1, 2]], v, near(0.75, rng)


def contagion(rng):
    q = rng.uniform(0.52, 0.95)
    v = np.array([1, 10 ** rng.uniform(-12, -4)])
    return np.array([[1, 1 - q, 1 - q, 0], [0, q, q, 1]]), v, near(1 / (2 * q), rng)


def copying(rng):
    """The next state is mostly one of its two parents. v is a smoothed seed."""
    n = int(rng.integers(2, 7))
    previous, current = np.divmod(np.arange(n * n), n)
    share = rng.choice([0, 0.5, 1], n * n) if rng.random() < 0.5 else rng.random(n * n)
    R = share * np.eye(n)[:, current] + (1 - share) * np.eye(n)[:, previous]
    noise = 10 ** rng.uniform(-6, -0.7) * (rng.random(n * n) < rng.choice([0.2, 1]))
    R = (1 - noise) * R + noise * gallery.random_pattern(n, rng)
    # Each other state invades the seed's at an alpha of its own.
    growth = R[1:, 1:n].diagonal() + R[1:, n::n].diagonal()
    alphas = near(1 / growth.max(), rng)[:2] if growth.max() > 1 else rng.choice(ALPHAS, 2)
    return R, np.eye(n)[0] + 1e-9, [*alphas, 0.85, 0.9999]


def trap(rng):
    """A state that keeps whoever was there at either step, and that next to nothing leads to."""
    n = int(rng.integers(2, 6))
    P = gallery.random_dense(n, rng).reshape(n, n, n)
    P[-1] *= 10 ** rng.uniform(-16, -6)
    P[:, -1] = P[:, :, -1] = np.eye(n)[:, -1:]
    v = np.append(np.ones(n - 1), 0)
    return (P / P.sum(axis=0)).reshape(n, -1), v, [*near(0.5, rng)[:2], *rng.choice(ALPHAS, 2)]


def ring(n, rng):
    states, forward = np.arange(n), rng.choice([0.5, 0.7, 1 - 1e-3])
    weights = np.repeat([forward, 1 - forward], n)
    return np.tile(states, 2), np.r_[states + 1, states - 1] % n, weights


def line(n, rng):
    """It drifts or is fair, and may end in a state that keeps the walker."""
    source, _, weights = ring(n, rng)
    target = np.clip(source + np.repeat([1, -1], n), 0, n - 1)
    target[-1] += rng.random() < 0.5
    return source, target, weights


def clusters(n, rng):
    size = int(rng.integers(8, 40))
    source = np.repeat(np.arange(n), 3)
    target = np.minimum(source // size * size + rng.integers(size, size=3 * n), n - 1)
    bridges = np.arange(0, n, size)
    weights = np.r_[np.ones(3 * n), 10 ** rng.uniform(-9, -2, len(bridges))]
    return np.r_[source, bridges], np.r_[target, np.roll(bridges, 1)], weights


MODELS, GRAPHS = (majority, contagion, copying, trap), (ring, line, clusters)


def states(rng, largest):
    """Few are large, since those take the longest."""
    return int(65 * (largest / 65) ** rng.random() ** 8)


def split_problem(rng, largest):
    R, v, alphas = MODELS[rng.integers(len(MODELS))](rng)
    n, v = len(R), v / v.sum()
    copies = states(rng, min(largest, 600)) // n + 1
    tensor = mlpr.Tensor.from_coo(*gallery.split(R, copies, rng), n=n * copies, storage="sparse")
    judge = Judge(R, v)

    def distance(alpha, x):
        return judge.distance(alpha, x.reshape(n, copies).sum(axis=1))

    return tensor, np.repeat(v / copies, copies), alphas, distance, None


def graph_problem(rng, largest):
    n = states(rng, largest)
    coordinates = two_steps(n, *GRAPHS[rng.integers(len(GRAPHS))](n, rng), rng)
    v = [np.ones(n), rng.random(n), np.eye(1, n)[0], np.eye(1, n)[0] + 1e-12][rng.integers(4)]
    return judged(n, coordinates, v, rng.choice(ALPHAS, 4, replace=False), True)


def embedded_problem(rng, largest):
    """A small model at the end of a long line, which has a little of v."""
    R, v, alphas = MODELS[rng.integers(len(MODELS))](rng)
    small, n = len(R), states(rng, largest)
    rows, columns = np.nonzero(R)
    chain = np.arange(small, n)
    onward = np.append(chain[1:], 0)
    line = (
        np.r_[onward, onward],
        np.r_[chain, chain],
        np.r_[chain - 1, chain],
        np.ones(2 * len(chain)),
    )
    model = rows, columns % small, columns // small, R[rows, columns]
    v = np.append(v, np.full(n - small, 10 ** rng.uniform(-12, -4) / n))
    return judged(
        n, [np.concatenate(pair) for pair in zip(model, line, strict=True)], v, alphas, False
    )


def judged(n, coordinates, v, alphas, by_both_models):
    options = {"n": n, "normalize": True, "dangling": "backoff", "storage": "sparse"}
    tensor, v = mlpr.Tensor.from_coo(*coordinates, **options), v / v.sum()
    judge = SparseJudge(n, coordinates, v)
    return tensor, v, alphas, judge.distance, judge.higher_order if by_both_models else None


KINDS = (split_problem, embedded_problem, graph_problem)


def check(seeds, largest=20_000):
    """Return counts, and a line for each failure."""
    counts, failures = Counter(), []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        tensor, v, alphas, distance, exact = KINDS[seed % len(KINDS)](rng, largest)
        for number, alpha in enumerate(alphas):
            start = time.process_time()
            way, result = attempt(tensor, float(alpha), v, number, exact is not None)
            counts["over a second"] += time.process_time() - start > 1
            counts.update({"problems": 1, way: 1, "error over 1e-6": int(result.error > 1e-6)})
            if not result.success:
                fault = result.message
                counts["unsolved"] += 1
            elif way == "higher-order":
                off = abs(result.x - exact(alpha)).sum() - DIRECT_NOISE / (1 - alpha)
                fault = judgement(result, off)
            else:
                fault = judgement(result, distance(alpha, result.x))
            counts["false successes"] += bool(result.success and fault)
            if fault:
                failures.append(
                    f"seed {seed}, n {tensor.n}, {way}, alpha {float(alpha)!r}: {fault}"
                )
    return counts, failures


def attempt(tensor, alpha, v, number, has_exact):
    """Each way in takes its turn."""
    options = {"strict": False, "workers": 1}
    if number == 1 and has_exact:
        return "higher-order", mlpr.higher_order_pagerank(tensor, alpha, v, **options)
    if number == 2 and tensor.n < 150:
        own = SimpleNamespace(n=tensor.n, bilinear=lambda x, y: tensor.bilinear(x, y, v, 1))
        return "own operator", mlpr.solve(own, alpha, v, **options)
    if number == 3:
        batch = mlpr.solve_many(tensor, [alpha], v, workers=1)
        message = "limits" if batch.success[0] else mlpr.Status(batch.status[0]).name
        fields = {name: getattr(batch, name)[0] for name in ("x", "success", "error")}
        return "batch", SimpleNamespace(message=message, **fields)
    return "solve", mlpr.solve(tensor, alpha, v, **options)


def judgement(result, distance):
    """What is wrong with a success, if anything."""
    if result.error > 1e-6 and "limit" not in result.message:
        return f"an error of {result.error:.2g}, and no word of it"
    if distance > min(10 * result.error, 1e-3):
        return f"off by {distance:.2g}, with an error of {result.error:.2g}"
    return None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=20_000, help="at least so many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int, help="default: one for each core")
    args = parser.parse_args()

    seeds = range(args.first_seed, args.first_seed + (args.problems + 3) // 4)
    counts = Counter()
    with ProcessPoolExecutor(args.processes) as pool:
        for part, failures in pool.map(check, [seeds[i : i + 6] for i in range(0, len(seeds), 6)]):
            counts.update(part)
            for line in failures:
                print(line, flush=True)
    for name in sorted({*counts, "false successes", "unsolved"}):
        print(f"{name:>20} {counts[name]:>12,}")
    return 1 if counts["false successes"] or counts["unsolved"] else 0


if __name__ == "__main__":
    sys.exit(main())
