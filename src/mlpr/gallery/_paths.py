"""Seeded generators of paths."""

from __future__ import annotations

from typing import Any

import numpy as np

from mlpr._tensor import Tensor
from mlpr.gallery._arguments import (
    Indices,
    Seed,
    check_count,
    check_fraction,
    check_order,
    check_states,
)

_LINKS = 16  # on each page of `click_paths`


def click_paths(
    n: int, count: int, seed: Seed = 0, *, length: int = 10, memory: float = 0.3
) -> Indices:
    """Return `count` paths through a web site of `n` pages.

    A path starts at a popular page: those with low numbers are, and the first hundredth draws
    30% of the visits. Each page has 16 links, half to popular pages and half to pages within 50
    of its own number, and its first links are followed most. A million paths over 500,000 pages
    visit 96% of them and hold 4 million distinct triples.

    Parameters
    ----------
    length : int
        The clicks in each path.
    memory : float
        The share of clicks on which the previous page decides which links come first. At 0 the
        chain is of first order.

    Returns
    -------
    ndarray of shape (count, length)
        The page numbers, for ``mlpr.Tensor.from_sequences``. As a table of events, the states are
        ``paths.ravel()`` and the ids ``numpy.repeat(numpy.arange(count), length)``.

    Examples
    --------
    >>> from mlpr import gallery
    >>> gallery.click_paths(1000, 500, seed=1).shape
    (500, 10)
    """
    n, count, length = check_states(n), check_count(count, "count"), check_count(length, "length")
    memory = check_fraction(memory, "memory")
    rng = np.random.default_rng(seed)

    def popular(*shape: int) -> Indices:
        return (n * rng.random(shape) ** 4).astype(np.int64)

    near = np.arange(n)[:, None] + rng.integers(-50, 51, size=(n, _LINKS // 2))
    links = rng.permuted(np.hstack([near % n, popular(n, _LINKS // 2)]), axis=1)
    pages = np.empty((length, count), dtype=np.int64)
    pages[0] = popular(count)
    for step in range(1, length):
        link = rng.geometric(0.45, count) - 1
        if step > 1:
            link += pages[step - 2] * (rng.random(count) < memory)
        pages[step] = links[pages[step - 1], link % _LINKS]
    return np.ascontiguousarray(pages.T)


def markov_paths(
    n: int,
    count: int,
    seed: Seed = 0,
    *,
    order: int = 2,
    length: int = 10,
    links: int = 3,
    memory: float = 0.5,
) -> Indices:
    """Return `count` paths of a chain on `n` states that remembers exactly `order` of them.

    The walker starts anywhere, and follows the links of a random graph. Each history has a
    favourite link, which is drawn at random, so that every state of the history matters.

    Parameters
    ----------
    order : int
        The length of a history, from 1 on. The first steps of a path have shorter ones.
    length : int
        The states in each path.
    links : int
        How many lead out of each state; at most `n` do.
    memory : float
        The share of steps that take the favourite link. The others take any.

    Returns
    -------
    ndarray of shape (count, length)
        The states, for ``mlpr.Tensor.from_sequences`` or `mlpr.select_order`.

    Examples
    --------
    >>> from mlpr import gallery
    >>> gallery.markov_paths(20, 500, seed=1, order=3).shape
    (500, 10)
    """
    n, count, length = check_states(n), check_count(count, "count"), check_count(length, "length")
    order, memory = check_order(order, 1), check_fraction(memory, "memory")
    links = min(check_count(links, "links"), n)
    rng = np.random.default_rng(seed)
    # Each link is a permutation of the states, so all are visited alike.
    ring = rng.permutation(n)
    targets = ring[(rng.permutation(n)[:, None] + rng.choice(n, links, replace=False)) % n]
    keys = rng.integers(2**64, size=(order, n), dtype=np.uint64)
    states = np.empty((length, count), dtype=np.int64)
    states[0] = rng.integers(n, size=count)
    for step in range(1, length):
        key = np.zeros(count, np.uint64)
        for age in range(min(step, order)):
            key += keys[age, states[step - 1 - age]]
        # Squared, the sum of the states' keys is no longer a sum of their separate effects.
        favourite = (key * key >> np.uint64(32)).astype(np.int64) % links
        link = np.where(rng.random(count) < memory, favourite, rng.integers(links, size=count))
        states[step] = targets[states[step - 1], link]
    return np.ascontiguousarray(states.T)


def spacey_paths(R: Any, count: int, seed: Seed = 0, *, length: int = 100) -> Indices:
    """Return `count` spacey walks on the tensor R of order 2, which is as for `mlpr.solve`.

    The walker starts anywhere. Before each step it draws its previous state, in proportion to 1
    plus its visits so far, the current one included. It never teleports.

    Parameters
    ----------
    length : int
        The states in each path.

    Returns
    -------
    ndarray of shape (count, length)
        The states, from 0, for `mlpr.fit_spacey`.

    Examples
    --------
    >>> from mlpr import gallery
    >>> gallery.spacey_paths(gallery.random_dense(3), 500, seed=1).shape
    (500, 100)
    """
    tensor, count, length = Tensor(R), check_count(count, "count"), check_count(length, "length")
    if tensor.order != 2:
        raise ValueError(f"a spacey walk needs a tensor of order 2, got order {tensor.order}")
    n, rng, walkers = tensor.n, np.random.default_rng(seed), np.arange(count)
    # Column c has the stretch from c to c + 1, which its entries divide.
    ends = tensor.to_dense().T.cumsum(axis=1)
    ends = (ends / ends[:, -1:] + np.arange(n * n)[:, None]).ravel()
    states = np.empty((length, count), dtype=np.int64)
    states[0] = rng.integers(n, size=count)
    for step in range(1, length):
        drawn = rng.integers(n + step, size=count)
        previous = np.where(drawn < n, drawn, states[np.maximum(drawn - n, 0), walkers])
        column = previous * n + states[step - 1]
        place = np.minimum(column + rng.random(count), np.nextafter(column + 1.0, 0))
        states[step] = ends.searchsorted(place, "right") - column * n
    return np.ascontiguousarray(states.T)
