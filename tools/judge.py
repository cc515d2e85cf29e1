"""The distance to a true solution, by Newton's method in 400 bits. It shares no code with mlpr."""

import math
from collections import defaultdict
from itertools import combinations_with_replacement

import numpy as np
from flint import arb, arb_mat, ctx

DUSTS = (1e-3, 1e-5, 1e-7, 1e-9, 1e-12, 1e-15, 0)


def closure(P, inside):
    """The states that those in the mask `inside` lead to."""
    while True:
        led = P > 0
        while led.ndim > 1:
            led = led @ inside
        wider = inside | led
        if (wider == inside).all():
            return inside
        inside = wider


def slope_of(P, x):
    """The Jacobian of P(x, …, x), in double precision."""
    total = 0
    for place in range(1, P.ndim):
        term = np.moveaxis(P, place, 1)
        while term.ndim > 2:
            term = term @ x
        total += term
    return total


class Judge:
    """For one tensor of any order and one v, each taken as given and normalised exactly."""

    def __init__(self, R, v, bits=400):
        n, columns = np.shape(R)
        self.order = round(math.log(columns, n)) if n > 1 else 2
        self.P = np.asarray(R, float).reshape((n,) * (self.order + 1))
        self.v, self.bits, self.faces = np.asarray(v, float), bits, {}

    def distance(self, alpha, x):
        """From x to the solution that Newton's method finds from it; infinite if there is none."""
        solution = self.solution(alpha, x)
        return np.inf if solution is None else abs(solution - x).sum()

    def solution(self, alpha, x, damped_steps=0):
        """Damped steps come first, which keep to the nearest part of a continuum."""
        # A solution may be 0 on states that v does not lead to; first try without x's dust there.
        seeds = (self.v > 0) & (alpha < 1)
        faces = [
            closure(self.P, seeds | (x > dust)) for dust in (1e-3, 1e-7, 1e-9, 1e-12, 1e-15, 0)
        ]
        best = None
        for face in dict.fromkeys(map(tuple, faces)):
            found = self._on_face(np.array(face), alpha, x, damped_steps) if any(face) else None
            if found is not None and (best is None or abs(found - x).sum() < abs(best - x).sum()):
                best = found
        return best

    def minimal(self, alpha):
        """The minimal solution, by Newton's method from 0, with each entry to 30 digits."""
        face = closure(self.P, self.v > 0)
        with ctx.workprec(self.bits):
            monomials, S, v = self._problem(face)
            n, a = v.nrows(), arb(float(alpha))
            x, identity = arb_mat(n, 1), arb_mat(np.eye(n).tolist())
            while True:
                slope, F = self._linearized(monomials, S, v, a, x)
                step = (identity - slope).solve(F, algorithm="approx")
                x = (x + step).mid()
                pairs = zip(step.entries(), x.entries(), strict=True)
                if all(abs(float(h)) <= 1e-30 * float(m) + 1e-250 for h, m in pairs):
                    break
        solution = np.zeros(len(face))
        solution[face] = [float(entry) for entry in x.entries()]
        return solution

    def _on_face(self, face, alpha, x, damped_steps):
        with ctx.workprec(self.bits):
            root = self._newton(*self._problem(face), alpha, x[face] / x[face].sum(), damped_steps)
        if root is None:
            return None
        solution = np.zeros(len(x))
        solution[face] = root
        # A solution is positive on its face, or at alpha = 1 a limit of such. Entries too small for
        # a sign are positive just if they feed each other at a rate below 1. At alpha = 1 roots may
        # be multiple, and are then found only to a part of the precision.
        small = 1e-25 if alpha == 1 else 2.0**-200
        lost = face & (abs(solution) < small)
        rates = alpha * slope_of(self.P, solution)[np.ix_(lost, lost)]
        feeds = lost.any() and abs(np.linalg.eigvals(rates)).max() > 1 + 1e-13
        return None if root.min() < -small or feeds else solution

    def _problem(self, face):
        """On the face: the monomials of degree d - 1, the Jacobian in terms of them, and v."""
        if (key := face.tobytes()) not in self.faces:
            n = int(face.sum())
            R = self.P[np.ix_(*[face] * self.P.ndim)].reshape(n, -1)
            sums = (arb_mat(1, n, [1] * n) * arb_mat(R.tolist())).entries()
            histories = [tuple(sorted(states)) for states in np.ndindex((n,) * self.order)]
            terms = defaultdict(arb)
            for i, column in np.argwhere(R).tolist():
                terms[i, histories[column]] += float(R[i, column]) / sums[column]
            monomials = list(combinations_with_replacement(range(n), self.order - 1))
            places = {monomial: place for place, monomial in enumerate(monomials)}
            S = arb_mat(n * n, len(monomials))
            for (i, states), entry in terms.items():
                for k, j in enumerate(states):
                    S[i * n + j, places[states[:k] + states[k + 1 :]]] += entry
            v = arb_mat(n, 1, self.v[face].tolist()) / sum(map(arb, self.v.tolist()))
            self.faces[key] = monomials, S, v
        return self.faces[key]

    def _linearized(self, monomials, S, v, a, x):
        n, entries = x.nrows(), x.entries()
        values = [math.prod(entries[k] for k in monomial) for monomial in monomials]
        slope = arb_mat(n, n, (S * arb_mat(len(values), 1, values)).entries()) * a
        return slope, slope * x / self.order + v * (1 - a) - x

    def _newton(self, monomials, S, v, alpha, start, damped_steps):
        n, a, d = len(start), arb(float(alpha)), self.order
        x, ones = arb_mat(n, 1, start.tolist()), arb_mat(1, n, [1] * n)
        # The shift makes a continuum of roots solvable, and is too small to matter elsewhere.
        identity = arb_mat(np.eye(n).tolist()) * (1 + arb(2) ** (150 - self.bits))
        for count in range(600):
            x = (x / (ones * x)[0, 0]).mid()
            slope, F = self._linearized(monomials, S, v, a, x)
            damping = 0
            if count < damped_steps:
                damping = math.sqrt(sum(abs(float(entry)) for entry in F.entries()))
            step = (identity * (1 + arb(damping)) - slope + x * ones * d).solve(
                F, algorithm="approx"
            )
            x += step
            size = sum(abs(float(entry)) for entry in step.entries())
            if not size < 100:
                return None
            if count >= damped_steps and size < (1e-30 if alpha == 1 else 2.0**-140):
                return np.array([float(entry) for entry in x.entries()])
        return None
