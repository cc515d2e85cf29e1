"""Models of opinion, which have several solutions, and the spacey walk's flow as their judge."""

import itertools

import numpy as np


def histories(n, order):
    """Each column's states, the current one first."""
    return [states[::-1] for states in itertools.product(range(n), repeat=order)]


def majority(n, rng, order):
    """The walker takes the commonest state that it recalls; ties go by the states' own appeal."""
    appeal = rng.uniform(0.7, 1, n) if rng.random() < 0.5 else np.ones(n)
    R = np.zeros((n, n**order))
    for column, states in enumerate(histories(n, order)):
        votes = np.bincount(states, minlength=n)
        R[:, column] = (votes == votes.max()) * appeal
    return R / R.sum(axis=0)


def camps(n, rng, order):
    """The last state is undecided, and joins whom it meets. Meeting another camp undecides."""
    R = np.zeros((n, n**order))
    for column, (current, *met) in enumerate(histories(n, order)):
        for other in met:
            if current == n - 1 or other in (current, n - 1):
                R[min(current, other), column] += 1
            else:
                R[n - 1, column] += 1
    return R / R.sum(axis=0)


def stubborn(n, rng, order):
    """Camps in which each state stays put at a rate of its own, which bends the basins."""
    stays = np.tile(rng.uniform(0, 0.7, n), n ** (order - 1))
    return (1 - stays) * camps(n, rng, order) + stays * np.tile(np.eye(n), n ** (order - 1))


def problem(seed, most=6):
    """R, alpha and v."""
    rng = np.random.default_rng(seed)
    family = (majority, camps, stubborn)[seed % 3]
    order = int(rng.choice([3, 3, 4] if family is majority else [2, 2, 3]))
    n = int(rng.integers(2 if family is majority else 3, (most if order < 4 else 4) + 1))
    R, noise = family(n, rng, order), rng.choice([0, 0.02, 0.1])
    R = (1 - noise) * R + noise * rng.dirichlet(np.ones(n), n**order).T
    v = rng.dirichlet(np.full(n, rng.choice([1, 10, 1000])))
    return np.ascontiguousarray(R), float(rng.choice([0.7, 0.85, 0.9, 0.95, 0.99])), v


def velocity(R, alpha, v, x):
    n, chain = len(v), R
    while chain.shape[1] > n:
        chain = x @ chain.reshape(n, n, -1)
    return np.linalg.solve(np.eye(n) - alpha * chain, (1 - alpha) * v) - x


def settling_point(R, alpha, v, duration=20_000):
    """Where the history of the walk from v comes to rest, by SciPy's integrator; or None."""
    from scipy.integrate import odeint

    def flow(x, _):
        return velocity(R, alpha, v, x / x.sum()) + (1 - x.sum()) * x

    x = v
    for time in (duration / 200, duration):
        x, report = odeint(flow, x, [0, time], rtol=1e-8, atol=1e-11, mxstep=3000, full_output=True)
        x = x[-1]
        if report["message"] != "Integration successful.":
            return None
        if abs(flow(x, 0)).sum() < 1e-9:
            return x
    return None
