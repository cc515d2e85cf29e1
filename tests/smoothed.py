"""Smoothed paths by their definition, a gram at a time. No code is shared with mlpr."""

import itertools
from collections import Counter

import numpy as np
import scipy.optimize

import mlpr

MARK = "|"


def counts_of(paths, weights, order):
    """For each length of context from 0 on, how often each gram was a step."""
    levels = [Counter() for _ in range(order + 1)]
    for path, weight in zip(paths, weights, strict=True):
        for t, length in itertools.product(range(1, len(path)), range(order + 1)):
            if length <= t:
                levels[length][tuple(path[t - length : t + 1])] += weight
    return [+level for level in levels]


def tallies_of(level):
    masses, kinds = Counter(), Counter()
    for gram, count in level.items():
        masses[gram[:-1]] += count
        kinds[gram[:-1]] += 1
    return masses, kinds


def fitted(level, lower, least=0):
    """D and θ, and each gram's left-out probability, given those of the shorter ones."""
    masses, kinds = tallies_of(level)
    rows = [(count, masses[g[:-1]], kinds[g[:-1]], lower[g[1:]]) for g, count in level.items()]
    count, mass, kind, below = np.array(rows).reshape(-1, 4).T

    def left_out(u, least=0):
        D, theta = 1 / (1 + np.exp(-u[0])), max(np.exp(u[1]), least)
        shares = np.maximum(count - 1 - D, 0) + (theta + D * (kind - (count == 1))) * below
        return (D, theta), shares / (mass - 1 + theta)

    def loss(u):
        return -count @ np.log(left_out(u)[1]) - 0.05 * (u - 2 * np.logaddexp(0, u)).sum()

    best = scipy.optimize.minimize(loss, [0, 0], method="Nelder-Mead", options={"xatol": 1e-6})
    parameters, chances = left_out(best.x, least)
    return parameters, dict(zip(level, chances, strict=True))


def gains_of(paths, weights, order, n):
    """In nats a step, for each length from 0 on."""
    levels, lower, gains = counts_of(paths, weights, order), {(): 1 / n}, []
    for level in levels:
        chances = fitted(level, lower)[1]
        gains.append(sum(count * np.log(chances[g] / lower[g[1:]]) for g, count in level.items()))
        lower = chances
    return np.array(gains) / levels[0].total()


def law_of(paths, weights, order, n):
    """The function from a history and a next state, one of n, to its probability."""
    levels = counts_of(paths, weights, order)
    for level, longer in itertools.pairwise(levels):
        for gram, count in longer.items():
            level[gram[1:]] -= count - 1
    lower, parameters, tallies = {(): 1 / n}, [], [*map(tallies_of, levels)]
    for level in levels:
        found, lower = fitted(level, lower, 0.01)
        parameters.append(found)

    def law(history, state):
        chance = 1 / n
        for length in range(min(order, len(history)) + 1):
            context, (D, theta) = tuple(history[len(history) - length :]), parameters[length]
            masses, kinds = tallies[length]
            own = max(levels[length][*context, state] - D, 0)
            chance = (own + (theta + D * kinds[context]) * chance) / (masses[context] + theta)
        return chance

    return law


def ragged_paths(rng, n, count, order=2):
    """Paths with memory and random lengths, and their weights. One more state only ends a path."""
    whole = mlpr.gallery.markov_paths(n - 1, count, rng, order=order, length=12, memory=0.7)
    paths = [
        path[:size] for path, size in zip(whole.tolist(), rng.geometric(0.2, count), strict=True)
    ]
    return [*paths, list(range(n))], [*rng.integers(0, 3, count).tolist(), 1]
