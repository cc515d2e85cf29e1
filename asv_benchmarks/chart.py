"""Draw the time of a solve against n: ours, the NumPy reference's and the best peer's.

Every solver gets the same raw arrays and the same tolerance. A peer counts at a size only if it
solves every problem there. The times also go to stdout.
"""

import argparse

import numpy as np
from benchmarks import loops
from benchmarks.common import SMALL, TOL
from benchmarks.headline import solve_each, wall_times
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

import mlpr
from mlpr import reference

ALPHA = 0.85
SIZES = (3, 8) if SMALL else (3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 100, 150, 250, 400)
OURS, REFERENCE = "mlpr.solve", "NumPy reference"


#: Each peer with its marker.
PEERS = {
    "Newton in Numba": (loops.newton, "s"),
    "fixed point in Numba": (loops.fixed_point, "D"),
    "fixed point in NumPy": (loops.numpy_fixed_point, "^"),
}


def is_solved(R, x):
    residual = ALPHA * R @ np.kron(x, x) + (1 - ALPHA) / len(x) - x
    return x.min() >= 0 and np.abs(residual).sum() <= 2 * TOL


def measure(n):
    """Seconds a solve by name, on several problems where their difficulty varies."""
    rng = np.random.default_rng(n)
    tensors = [loops.problem("easy", n, rng) for _ in range(4 if n <= 16 else 1)]
    solvers = {OURS: mlpr.solve, REFERENCE: reference.solve}
    for name, (solve, _) in PEERS.items():
        if all(is_solved(R, solve(R, ALPHA)) for R in tensors):
            solvers[name] = solve
    works = [solve_each(solve, tensors, ALPHA) for solve in solvers.values()]
    return dict(zip(solvers, wall_times(*works) / len(tensors), strict=True))


def draw(times):
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    ax = figure.subplots(subplot_kw={"xscale": "log", "yscale": "log"})
    ax.plot(times.keys(), [row[REFERENCE] for row in times.values()], ".-C7", label=REFERENCE)
    best = {
        n: min(row.keys() & PEERS, key=row.get) for n, row in times.items() if row.keys() & PEERS
    }
    ax.plot(best.keys(), [times[n][name] for n, name in best.items()], "-C1")
    for name, (_, marker) in PEERS.items():
        if wins := [n for n in best if best[n] == name]:
            ax.plot(wins, [times[n][name] for n in wins], marker + "C1", label=f"best peer: {name}")
    ax.plot(times.keys(), [row[OURS] for row in times.values()], "o-C0", label=OURS, linewidth=2)

    ax.set_xticks([3, 10, 30, 100, 400], ["3", "10", "30", "100", "400"])
    units = [f"{count} {unit}" for unit in ("µs", "ms") for count in (1, 10, 100)]
    limits = ax.get_ylim()
    ax.set_yticks(np.logspace(-6, 0, 7), [*units, "1 s"])
    ax.set(ylim=limits, xlabel="states, n", ylabel="time of one solve")
    ax.set_title(f"A dense array to its solution at α = {ALPHA}; only mlpr checks its input")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_minor_locator(NullLocator())
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.3)
    ax.legend(frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("image", help="the file to write")
    image = parser.parse_args().image
    times = {}
    for n in SIZES:
        times[n] = measure(n)
        print(f"n = {n}:", ", ".join(f"{name} {1e6 * t:,.1f} µs" for name, t in times[n].items()))
    draw(times).savefig(image, dpi=110)


if __name__ == "__main__":
    main()
