"""Newton's method in as many digits as it takes, for small problems that are singular in doubles.

It tells a true continuum from a near one, and a multiple root from one that has just vanished.
"""

from __future__ import annotations

import decimal
from typing import Any

import numpy as np

from mlpr._runtime.checks import Floats

_MOST_WORK = 1e7  # operations on decimals: some seconds
DUST = 1e-9  # a smaller entry is dropped, unless the others lead to it
_PATIENCE = 12  # steps in a row that fail to shrink

#: R's nonzeros on some closed set of states: rows, histories and values.
Entries = tuple[Any, Any, Any]

_decimals: Any = np.frompyfunc(decimal.Decimal, 1, 1)


def precise_solution(entries: Entries, alpha: float, v: Floats, x: Floats) -> Floats | None:
    """The solution that Newton's method reaches from x, to 1e-13 of each entry; or None."""
    found = _newton(entries, alpha, v, x, damped=False)
    return _newton(entries, alpha, v, x, damped=True) if found is None else found


def _newton(entries: Entries, alpha: float, v: Floats, x: Floats, damped: bool) -> Floats | None:
    """Plain steps can fly off along a continuum. Damped ones stay, but their length proves nothing,
    so they end only where the residual vanishes.
    """
    (rows, histories, weights), seeds = entries, (v > 0) & (alpha < 1)
    order, columns = (
        histories.shape[1],
        np.unique(histories, axis=0, return_inverse=True)[1].ravel(),
    )
    # The zeros of the least entry of the data, which can part a double root by its square root.
    faint = int(-np.log10(((1 - alpha) * v[seeds] + 1e-320).min(initial=weights.min())))
    wanted = 14 + faint // 2
    with decimal.localcontext(decimal.Context(traps=[])) as context:
        a, ten = decimal.Decimal(alpha), decimal.Decimal(10)
        weights, v, x = _decimals(weights), _decimals(v), _decimals(x)
        work, short, face = 0.0, 0, np.zeros(len(x), bool)
        sizes: list[Any] = []
        while not sizes or min(sizes) in sizes[-_PATIENCE:]:
            before, face = face, _closure(rows, histories, seeds | (x.astype(float) > DUST))
            if (face != before).any():
                kept, places = face[histories].all(axis=1), np.cumsum(face) - 1
                rows, histories, columns = rows[kept], histories[kept], columns[kept]
                weights, x[~face], sizes = weights[kept], 0, []
            # A shift makes a continuum solvable. It is too small to hide a flux or a fivefold root.
            shifted = 4 * wanted + faint - order * min(x[x != 0]).adjusted()
            context.prec = shifted + wanted + 10
            y, totals = x[face] / x.sum(), _sums(columns, weights, columns.max() + 1)
            slope = _slope(places[rows], places[histories], a * weights / totals[columns], y)
            F = slope @ y / order + (1 - a) * v[face] / v.sum() - y
            if (abs(F) <= ten ** -(shifted + wanted) * y).all():  # as all over a flat continuum
                return (x / x.sum()).astype(float)
            work += (len(y) ** 3 / 3 + histories.size * order + 500) * (1 + (shifted / 200) ** 2)
            if work > _MOST_WORK:
                break
            shift = abs(F).sum().sqrt() if damped else ten**-shifted
            step = _solve(np.diag([1 + shift] * len(y)) - slope + order * y[:, None], F)
            sizes.append(abs(step).sum())
            if not sizes[-1] < 100:
                break
            x[face] = abs(y + step * _multiplicity(sizes))  # so no root outside can hold it
            # The first step after a multiple one can be far shorter than the way that is left.
            short = short + 1 if (abs(step) <= ten**-wanted * y).all() else 0
            if short == 2 and not damped:
                return x.astype(float)
    return None


def _multiplicity(sizes: list[Any]) -> Any:
    """At an m-fold root each step is 1 - 1 / m of the last, and m times it goes all the way."""
    if len(sizes) < 3 or not all(sizes[-3:]):
        return 1
    before, ratio = sizes[-2] / sizes[-3], sizes[-1] / sizes[-2]
    return 1 / (1 - ratio) if ratio * 10 < 9 and abs(ratio - before) * 1000 < 1 else 1


def _closure(rows: Any, histories: Any, inside: Any) -> Any:
    while not inside[led := rows[inside[histories].all(axis=1)]].all():
        inside[led] = True
    return inside


def _sums(places: Any, values: Any, size: int) -> Any:
    sums = _decimals(np.zeros(size))
    np.add.at(sums, places, values)
    return sums


def _slope(rows: Any, histories: Any, weights: Any, x: Any) -> Any:
    n, factors = len(x), x[histories]
    terms = [np.delete(factors, place, 1).prod(axis=1) * weights for place in range(len(factors.T))]
    return _sums((n * rows + histories.T).ravel(), np.concatenate(terms), n * n).reshape(n, n)


def _solve(A: Any, b: Any) -> Any:
    A = np.column_stack([A, b])
    for k in range(len(b)):
        pivot = k + abs(A[k:, k]).argmax()
        A[[k, pivot]] = A[[pivot, k]]
        A[k, k:] /= A[k, k]
        A[k + 1 :, k:] -= A[k + 1 :, k, None] * A[k, k:]
    for k in range(len(b) - 1, 0, -1):
        A[:k, -1] -= A[:k, k] * A[k, -1]
    return A[:, -1]
