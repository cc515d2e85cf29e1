"""`fit_spacey`: the tensor under which paths are likeliest as spacey walks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.coded import Paths
from mlpr._estimate.given import Reading, codes_among
from mlpr._estimate.spacey_newton import Fitting
from mlpr._estimate.spacey_steps import Steps
from mlpr._result import ConvergenceError
from mlpr._runtime.checks import Floats, check_count, check_number, check_workers, require_memory
from mlpr._runtime.progress import progress
from mlpr._tensor import Tensor, tensor_of
from mlpr._tensor.assemble import Plan, from_grams
from mlpr._tensor.counts import coordinates_of, count, count_paths, path_source, states_of
from mlpr._tensor.model import Model
from mlpr._tensor.smoothing import NO_STEP

#: For each link and state: as an unknown, in a Newton step, and on its way into the tensor.
_BYTES_PER_NUMBER = 100


class Links(NamedTuple):
    """Sorted by both ends. The next state n stands for all that never followed the current one."""

    current: NDArray[np.int64]
    next: NDArray[np.int64]
    weights: Floats

    def where(self, chosen: NDArray[Any]) -> Links:
        return Links(self.current[chosen], self.next[chosen], self.weights[chosen])


class SpaceyFit:
    """The spacey walk that `fit_spacey` found.

    Attributes
    ----------
    tensor : Tensor
        Its probabilities ``P[next, current, drawn]``, for `solve`.
    gap : float
        A proven bound, in nats, on how much higher any tensor's log-likelihood with the prior is.
    kappa, prior : float

    Examples
    --------
    >>> import mlpr
    >>> mlpr.fit_spacey([list("abacab"), list("cabb")])
    <SpaceyFit: 3 states, kappa 1, prior 1, gap ... nats>
    """

    def __init__(
        self, tensor: Tensor, gap: float, kappa: float, prior: float, rows: Any, reading: Reading
    ) -> None:
        self.tensor, self.gap, self.kappa, self.prior = tensor, gap, kappa, prior
        self._rows, self._reading = rows, (reading.source, reading.keywords)

    def score(self, paths: Any, weights: Any = None, **reading: Any) -> float:
        """Return the mean natural logarithm of a step's probability.

        A path's first state and its end are not scored, nor is a step to an unknown state. Such a
        state is never drawn from the past, and after it all states are equally likely.

        Parameters
        ----------
        paths, weights, **reading
            As for `PathModel.score`.

        Examples
        --------
        >>> import mlpr
        >>> round(mlpr.fit_spacey([list("ab"), list("ac")], [300, 100]).score([list("ab")]), 2)
        -0.29
        """
        given = Reading(*self._reading).again(paths, weights, reading)
        coded, n = given.coded(paths), self.tensor.n
        known = {label: code for code, label in enumerate(self.tensor.labels or ())}
        coded = coded._replace(codes=codes_among(known, coded.labels, n)[coded.codes])
        links = _links_of(coded, n + 1, check_workers(given.keywords.get("workers")))
        links = links.where(links.next < n)
        if not len(links.next):
            raise ValueError("there is no step to a known state, so nothing can be scored")
        steps = _steps_of(coded, links, n + 1, self.kappa)

        (keys, P, unseen), wanted = self._rows, links.current * n + links.next
        place = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
        chances, drawn = np.zeros((2, len(wanted), n + 1))
        chances[:, :n] = np.where((keys[place] == wanted)[:, None], P[place], unseen[links.current])
        drawn[:, :n] = 1
        chances[links.current == n], drawn[links.current == n] = 1 / n, 1
        return float((steps.log_sum(chances) - steps.log_sum(drawn)) / links.weights.sum())

    def __repr__(self) -> str:
        settings = f"kappa {self.kappa:g}, prior {self.prior:g}"
        return f"<SpaceyFit: {self.tensor.n:,} states, {settings}, gap {self.gap:.2g} nats>"


def fit_spacey(
    data: Any,
    weights: Iterable[float] | bool | None = None,
    *,
    kappa: float = 1.0,
    prior: float = 1.0,
    tol: float | None = None,
    maxiter: int = 1000,
    **reading: Any,
) -> SpaceyFit:
    """Find the tensor under which the paths are likeliest as spacey walks.

    Before each step the walker draws a state k from its past, in proportion to `kappa` plus its
    visits to k on this path, the current one included. It then goes from j to i with probability
    ``P[i, j, k]``. A long fit shows its progress on a terminal, if tqdm is installed.

    Parameters
    ----------
    data, weights, **reading
        As for `fit_paths`, but weights need not be whole, and a Dask table must be computed first.
    kappa : float
        The visits that every state has before a path starts. Many states and short paths want
        far less than 1; compare `SpaceyFit.score` on other paths.
    prior : float
        The steps that each column of P is given in advance, shared out as by the first-order chain
        with one more step, to any state, after each. At 0 a step that was not seen is impossible.
    tol : float, optional
        The `gap` to reach. By default 0.01 nats, kept between 1e-11 and 1e-7 for each step.
    maxiter : int
        The most Newton steps.

    Returns
    -------
    SpaceyFit

    Raises
    ------
    ConvergenceError
        If the gap stays wider. Its `result` is the `SpaceyFit` that was reached.
    ValueError
        If a number for each observed link and each state does not fit in memory.

    Examples
    --------
    >>> import mlpr
    >>> R = [[0.9, 0.2, 0.3, 0.1], [0.1, 0.8, 0.7, 0.9]]
    >>> fit = mlpr.fit_spacey(mlpr.gallery.spacey_paths(R, 2000))
    >>> mlpr.solve(fit.tensor).x.round(2), mlpr.solve(R).x.round(2)
    (array([0.25, 0.75]), array([0.25, 0.75]))
    """
    kappa, prior = _check_size(kappa, "kappa"), _check_size(prior, "prior")
    if tol is not None and not _check_size(tol, "tol"):
        raise ValueError("tol must be positive, got 0")
    maxiter, workers = check_count(maxiter, "maxiter", 1), check_workers(reading.get("workers"))
    given = Reading.of(data, weights, reading)
    paths = given.coded(data)
    n = len(paths.labels)
    observed = _links_of(paths, n, workers)
    with np.errstate(over="ignore"):
        mass = observed.weights.sum() + prior * n * n
    if not len(observed.next):
        raise ValueError(NO_STEP)
    if mass == math.inf:
        raise ValueError("the weights and the prior overflow when added up; scale them down")
    links = _smoothed_chain(observed, n, prior > 0)
    fitting = Fitting(_steps_of(paths, links, n, kappa), links.weights, prior, workers)
    tol = min(max(0.01, 1e-11 * mass), 1e-7 * mass) if tol is None else tol
    with progress("fitting") as bar:
        for _ in range(maxiter):
            if (gap := fitting.advance(0.99 * tol / mass)) <= tol:
                break
            if bar is not None:
                bar.set_postfix_str(f"gap {gap:.2g} of {tol:.2g} nats", refresh=False)
    P = fitting.P
    del fitting
    tensor, rows = _assemble(links, P, paths, workers)
    fit = SpaceyFit(tensor, gap, kappa, prior, rows, given.to_keep())
    if not gap <= tol:
        raise ConvergenceError(
            f"the fit did not converge: at maxiter={maxiter} its gap is {gap:.2g} nats, "
            f"not {tol:.2g}. A larger prior or a smaller kappa makes the best tensor stand out.",
            fit,
        )
    return fit


def _check_size(value: Any, name: str) -> float:
    if not 0 <= (value := check_number(value, name)) <= 1e100:
        raise ValueError(f"{name} must be from 0 to 1e100, got {value!r}")
    return float(value)


def _links_of(paths: Paths, n: int, workers: int) -> Links:
    (ends, starts), weights = coordinates_of(count_paths(path_source(paths, False), n, 1, workers))
    return Links(starts.astype(np.int64), ends.astype(np.int64), weights)


def _smoothed_chain(counted: Links, n: int, allows_unseen: bool) -> Links:
    """Q, for which one more step from each state is spread over all states."""
    current, following, weights = counted.current, counted.next, counted.weights + 1 / n
    if allows_unseen:
        unseen = n - np.bincount(current, minlength=n)
        some = np.flatnonzero(unseen)
        current, following = np.append(current, some), np.append(following, np.full(len(some), n))
        weights = np.append(weights, unseen[some] / n)
    chain = Links(current, following, weights / np.bincount(current, weights)[current])
    return chain.where(np.argsort(current, kind="stable"))


def _steps_of(paths: Paths, links: Links, n: int, kappa: float) -> Steps:
    def admit(nbytes: float) -> None:
        what = f"a spacey walk on {n:,} states and {(links.next < n).sum():,} links"
        try:
            require_memory(_BYTES_PER_NUMBER * n * (len(links.next) + n) + nbytes, what)
        except ValueError as error:
            raise ValueError(f"{error}; the model of fit_paths grows only with the data") from None

    admit(0)
    first = links.current.searchsorted(np.arange(n + 1))
    return Steps(paths, first, links.next, kappa, admit)


def _assemble(chain: Links, P: Floats, paths: Paths, workers: int) -> tuple[Tensor, Any]:
    """The tensor; and for `score` the links' keys, their rows, and each state's row for the others.

    On links that were not seen a column of P is a multiple of Q, to which it passes that share.
    """
    n, is_seen = len(paths.labels), chain.next < len(paths.labels)
    seen, rest = chain.where(is_seen), chain.where(~is_seen)
    degrees = np.bincount(seen.current, minlength=n)
    unseen = np.where(degrees == 0, 1 / n, 0)  # Q's probability of each link that was not seen
    unseen[rest.current] = rest.weights / (n - degrees[rest.current])
    passed = np.repeat(degrees == 0, n).reshape(n, n).astype(np.float64)
    passed[rest.current], P = P[~is_seen] / rest.weights[:, None], P[is_seen]

    own = np.maximum(P - passed[seen.current] * seen.weights[:, None], 0).ravel()
    triples = [seen.next.repeat(n), seen.current.repeat(n), np.tile(np.arange(n), len(P))], own
    pairs = [seen.next, seen.current], np.maximum(seen.weights - unseen[seen.current], 0)
    grams = count(n, [True] * 2, [triples, pairs], marginal=False, normalize=False, workers=workers)
    shares = n * unseen, passed[tuple(states_of([level.contexts for level in grams]))]
    grams = [level._replace(passed=share) for level, share in zip(grams, shares, strict=True)]
    model = Model("backoff", 1.0, np.full(n, 1 / n), smoothed=True)
    tensor = tensor_of(from_grams(grams, Plan(n, tuple(paths.labels), model, "auto", workers)))
    rows = passed * unseen[:, None]
    return tensor, (seen.current * n + seen.next, P, np.vstack([rows, np.zeros(n)]))
