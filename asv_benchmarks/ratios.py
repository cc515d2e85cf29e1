"""Time mlpr beside the fastest thing that a user could do instead, and print a Markdown table.

The two sides of a ratio are timed in turns, with the default thread settings, and each time is
the best of its samples, since a shared machine only ever adds time. The ratio of every single case
goes to stderr.
"""

import argparse
import contextlib
import itertools
import os
import re
import statistics
import sys
import tempfile
import time
from functools import cache, partial

import numpy as np
from benchmarks.against_loops import ALPHAS, ManyProblems, OneProblem, PaperKernel, PaperMethod
from benchmarks.batch import Batch
from benchmarks.clicks import CLICKS, FirstOrder, FromPaths, Multilinear
from benchmarks.common import SMALL, cpu_time, wait_until_idle
from benchmarks.dense import EverySize, SmallDefault, SmallSolve
from benchmarks.higher_order import ByOrder, ByStorage, HigherOrder
from benchmarks.libraries import Gradient, Networkx, ValueAndGradient, installed
from benchmarks.path_model import PathModel, PathModelMemory
from benchmarks.reading import FORMATS, ROWS, LogFile, LogMemory, LogTable, PathFile
from benchmarks.spacey import TAXIS, WALKS, Spacey
from benchmarks.sparse import Build, Lattice, SlowChain

ROUNDS, SAMPLES = (1, 1) if SMALL else (5, 2)
BRIEF = 0.002  # seconds
TOUCHED_BYTES = 1 << 31  # more than any one benchmark takes
UNSET = -1  # in place of a target
HEADER = ("work", "against", "time", "ratio", "in CPU time", "target", "met")


def prepared(kind, *params):
    benchmark = kind()
    benchmark.setup(*params)
    return benchmark


def samples(benchmark):
    """Wall and CPU seconds per problem, a pair for each sample."""
    wait_until_idle()
    if benchmark.seconds < 0.1:
        benchmark.work()  # wakes the threads and fills the caches
    elif not SMALL:
        # A virtual machine may hand idle memory to its host, and take seconds to get it back.
        # That would count against whichever side needs more, which is seldom ours.
        np.ones(TOUCHED_BYTES, np.uint8)
    count = SAMPLES if benchmark.seconds < 0.5 else 1
    if benchmark.seconds < BRIEF and not SMALL:  # many short samples, so that some are undisturbed
        benchmark.loops, count = int(BRIEF / benchmark.seconds), 30
    for _ in range(count):
        start = np.array([time.perf_counter(), cpu_time()])
        benchmark.time_cpu()
        elapsed = [time.perf_counter(), cpu_time()] - start
        yield elapsed / (benchmark.loops * benchmark.units)


def measure(*cases):
    """The wall and CPU time of each case, which is a benchmark class and its parameters."""
    benchmarks = [prepared(*case) for case in cases]
    taken = [[] for _ in cases]
    for _ in range(ROUNDS):
        for benchmark, times in zip(benchmarks, taken, strict=True):
            times.extend(samples(benchmark))
    return [min(times, key=lambda pair: pair[0]) for times in taken]


@cache
def measure_pair(ours, other):
    """Rows that sum up the same cases share their times."""
    return measure(ours, other)


def compare(pairs, summary, *, least=None, most=None):
    """Cells for pairs of cases (ours, other): how many times faster, or with `most` slower."""
    results = []
    for pair in pairs:
        ours, other = measure_pair(*pair)
        wall, cpu = other / ours if least else ours / other
        results.append((wall, cpu, ours[0]))
        name = f"{pair[0][0].__name__}{pair[0][1:]}"
        report(f"{name}: {duration(ours[0])} against {duration(other[0])}, {wall:.2f}")
    walls, cpus, times = zip(*results, strict=True)
    ratio = summary(walls)
    cell = f"{figure(ratio)}× {'the speed' if least else 'the time'}"
    if len(walls) > 1:
        cell += f" ({figure(min(walls))} to {figure(max(walls))})"
    span = " to ".join(dict.fromkeys([duration(min(times)), duration(max(times))]))
    return span, cell, f"{figure(summary(cpus))}×", *verdict(ratio, least, most, "×")


def report(progress):
    if not SMALL:  # at the small sizes the figures mean nothing
        print(progress, file=sys.stderr)


def verdict(value, least, most, unit):
    if UNSET in (least, most):
        return "", ""
    if least:
        return f"≥ {least}{unit}", "yes" if value >= least else "**no**"
    return f"≤ {most}{unit}", "yes" if value <= most else "**no**"


def faster(least, *pairs, summary=min):
    return partial(compare, pairs, summary, least=least)


def slower(most, *pairs, summary=max):
    return partial(compare, pairs, summary, most=most)


def amount(most, unit, value):
    def cells():
        measured = value()
        return "", figure(measured) + unit, "", *verdict(measured, None, most, unit)

    return cells


def against(other, kind, *params):
    return (kind, *params, "compiled"), (kind, *params, other)


def figure(value):
    return f"{value:,.0f}" if value >= 20 else f"{value:.1f}" if value >= 3 else f"{value:.2f}"


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds / 1e-9)} ns"


def scaled(size):
    """The size to run: a thousandth of it when only checking that everything runs."""
    return max(8, size // 1000) if SMALL else size


def click_rows():
    clicks, scipy = CLICKS[-1], "NumPy and SciPy"
    for form, work, other, least in (
        ("array", "an integer array", scipy, 2.2),
        ("integers", "lists of integers", scipy, 1.8),
        ("strings", "lists of strings", f"`pandas.factorize`, {scipy}", 1.8),
    ):
        cells = faster(least, against("scipy", FromPaths, form, clicks))
        yield f"10⁷ clicks to their ranking, from {work}", other, cells
    for seeds, work, least in (
        (0, "one solve", UNSET),
        (1, "one solve from a single seed", 2.5),
        (16, "`solve_many` with 16 seeds, for each,", 4),
    ):
        cells = faster(least, against("scipy", Multilinear, seeds, clicks))
        yield f"{work} on a built tensor of 10⁷ clicks", scipy, cells
    for code, other in (("scipy", scipy), ("igraph", "igraph"), ("networkit", "NetworKit")):
        cells = faster(UNSET, against(code, FirstOrder, clicks))
        yield "ordinary PageRank (`beta=0`) on a built tensor of 10⁷ clicks", other, cells


def order_rows():
    clicks, work = CLICKS[-1], "array of 10⁷ clicks to the exact ranking (`higher_order_pagerank`)"
    cells = faster(UNSET, against("scipy", HigherOrder, clicks))
    yield f"order 2: {work}", "NumPy and SciPy", cells
    for order, most in (3, 2.5), (4, 4):
        cells = slower(most, ((ByOrder, order, clicks), (ByOrder, 2, clicks)))
        yield f"order {order}: {work}", "order 2", cells
    peak = partial(ByOrder().track_peak, 4, clicks)
    yield "order 4: its peak memory", "per distinct gram", amount(150, " bytes", peak)
    calls, shapes, (auto, *others) = ByStorage.params
    for call in calls:
        cases = itertools.product(shapes, others)
        pairs = [[(ByStorage, call, shape, way) for way in (auto, other)] for shape, other in cases]
        work = f'`{call}` on paths over 10 to 80 pages, `storage="auto"` (worst)'
        yield work, "the better storage", slower(1.5, *pairs)


def model_rows():
    clicks, other = CLICKS[-1], "counting links and triples in NumPy"
    for work, name, most in (
        ("fit", "`fit_paths` at order 2", 2),
        ("choose", "`fit_paths`, choosing its order,", 6),
        ("tensor", 'a tensor with `order="auto"`', UNSET),
        ("rank", "`PathModel.rank`", 1),
    ):
        cells = slower(most, ((PathModel, work, clicks), (PathModel, "count", clicks)))
        yield f"{name} on 10⁷ clicks", other, cells
    for order in PathModelMemory.params[0]:
        cells = amount(150, " bytes", partial(PathModelMemory().track_peak, order, clicks))
        yield f"`fit_paths` at order {order} and `rank`: peak memory", "per distinct gram", cells


def spacey_rows():
    other, pairs = (
        "EM in Numba, vectorised and threaded",
        [against("numba", Spacey, w) for w in WALKS],
    )
    yield "`fit_spacey`, 1,500 walks of 60 steps, 3 to 5 states (worst)", other, faster(8, *pairs)
    if TAXIS.exists():
        yield "`fit_spacey`, Porto's taxis", other, faster(8, against("numba", Spacey, "taxis"))


def reading_rows():
    (rows,), arrow = ROWS, "PyArrow, NumPy and SciPy"
    scripts = [name for name in ("pyarrow", "duckdb") if installed(name)]
    names, targets = ("CSV", "Parquet", "gzip", "JSON Lines"), (1.5, 1.5, 1.5, 1)
    for suffix, name, least in zip(FORMATS, names, targets, strict=True):
        cells = faster(least, *(against(script, LogFile, suffix, rows) for script in scripts))
        work = f"{name} log of 5 million rows to its ranking, the whole process"
        yield work, "DuckDB or PyArrow, with NumPy and SciPy", cells
        peak = partial(LogMemory().track_peak, suffix, rows)
        yield f"{name} log: that process's peak memory", "per row", amount(120, " bytes", peak)
    for name in ("pandas", "Polars"):
        cells = faster(UNSET, against("scipy", LogTable, name.lower(), rows))
        yield f"{name} log of 5 million rows to its ranking", arrow, cells
    cells = faster(UNSET, against("scipy", PathFile, CLICKS[-1]))
    yield "file of paths with 10⁷ clicks to its ranking", arrow, cells


def small_rows():
    problems = list(itertools.product(*SmallSolve.params[1:-1]))
    median, work = statistics.median, "solve, n = 3 to 6, 0/1 columns (median)"
    for code, other in (
        ("reference", "Newton's method in the NumPy reference"),
        ("numpy", "a bare Newton loop that calls LAPACK directly"),
    ):
        pairs = [against(code, SmallDefault, *problem) for problem in problems]
        yield f"default {work}", other, faster(UNSET, *pairs, summary=median)
    pairs = [against("reference", SmallSolve, "PN-EXT", *problem) for problem in problems[::2]]
    yield f"PN-EXT {work}", "NumPy reference", faster(80, *pairs, summary=median)
    for code, name, least in ("stacked", "stacked NumPy", 5), ("numba", "threaded Numba", 2):
        cells = faster(least, against(code, Batch, 4))
        yield "batch of 10⁵, n = 4, Newton, per problem", name, cells


def dense_rows():
    loop, mean = "the best loop in Numba or NumPy", statistics.geometric_mean
    for sizes, least in (OneProblem.tiny, 1), (OneProblem.larger, 1.2):
        cases = list(itertools.product(ALPHAS, sizes))
        work = f"default solve of a raw array, n = {sizes[0]} to {sizes[-1]}"
        pairs = [against("loop", OneProblem, *case) for case in cases]
        yield f"{work} (worst)", loop, faster(least, *pairs)
        yield f"{work} (geometric mean)", loop, faster(1.6, *pairs, summary=mean)
    cases = itertools.product(ALPHAS, OneProblem.params[1][::2])
    pairs = [against("tensor", OneProblem, *case)[::-1] for case in cases]
    yield "default solve of a built `Tensor` (worst)", "that of its raw array", slower(1, *pairs)
    for n in ManyProblems.params[1]:
        pairs = [against("loop", ManyProblems, kind, n) for kind in ALPHAS]
        yield (
            f"`solve_many`, n = {n} (worst)",
            "the best loop in Numba, threaded",
            faster(1.5, *pairs),
        )
    pairs = [against("read", ManyProblems, "easy", n) for n in ManyProblems.params[1][-3:]]
    yield "`solve_many`, easy, n = 17 to 40 (worst)", "one read of the array", slower(UNSET, *pairs)
    for kind in PaperKernel, PaperMethod:
        for name in kind.params[0]:
            pairs = [against("loop", kind, name, n) for n in kind.params[1]]
            yield f"{name}, n = 4, 12, 30 and 100 (worst)", "a loop in Numba", faster(1, *pairs)
    pairs = [against("reference", EverySize, "newton", scaled(n)) for n in (8, 32, 128, 256)]
    yield "Newton solve, n = 8 to 256, Tensor (worst)", "NumPy reference", faster(2, *pairs)


def sparse_rows():
    pair = [(SlowChain, scaled(10**6), method) for method in ("auto", "reference")]
    yield "default solve, slow chain, 10⁶ nonzeros", "NumPy fixed point", faster(20, pair)
    for shape in Lattice.params[0]:
        work = f"edges to ranking, {shape} of 30,000 states, alpha = 0.99999"
        yield work, "one `spsolve`", slower(30, against("spsolve", Lattice, shape))

    def per_nonzero(what):
        count = scaled(10**7)
        return getattr(prepared(Build, count), f"track_{what}")(count)

    for what, name, most in (("kept", "a Tensor", 24), ("peak", "`from_coo` at its peak", 64)):
        cells = amount(most, " bytes", partial(per_nonzero, what))
        yield f"memory of {name}, 10⁷ nonzeros, n = 10⁶", "per nonzero", cells


def library_rows():
    for edges in Networkx.params[0]:
        cells = faster(6, against("networkx", Networkx, edges))
        yield f"networkx backend, {edges:,} edges", "networkx's own `pagerank`", cells
    for storage, problems in Gradient.storages.items():
        chosen = [problem for problem in problems if problem in Gradient.params[0]]
        pairs = [[(Gradient, problem, call) for call in Gradient.params[1]] for problem in chosen]
        yield f"`gradient`, {storage} tensors (worst)", "the default solve", slower(2, *pairs)
    for library, loop in (("torch", "an unrolled loop"), ("jax", "an unrolled loop under `jit`")):
        for problem in ValueAndGradient.params[1] if installed(library) else ():
            least = {("jax", "n = 12"): 1, ("jax", "n = 100"): 2}.get((library, problem), UNSET)
            cells = faster(least, against("unrolled", ValueAndGradient, library, problem))
            yield f"value and gradient by `mlpr.{library}`, {problem}", loop, cells


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "filter", nargs="?", default="", help="a regular expression for the first two columns"
    )
    pattern = re.compile(parser.parse_args().filter, re.IGNORECASE)
    groups = click_rows, reading_rows, order_rows, model_rows, spacey_rows
    groups += small_rows, dense_rows, sparse_rows, library_rows
    rows = [row for group in groups for row in group()]
    names = [f"{work} | {other}" for work, other, _ in rows]
    chosen = [(name, row[2]) for name, row in zip(names, rows, strict=True) if pattern.search(name)]
    if not chosen:
        parser.error("no row matches; the rows are\n" + "\n".join(names))
    if hasattr(os, "getloadavg") and os.getloadavg()[0] > 1:
        report("warning: the machine is busy, which slows OpenBLAS and Numba most of all")
    lines = [" | ".join(HEADER), " | ".join(["---"] * len(HEADER))]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, cells in chosen:
            lines.append(" | ".join([name, *cells()]))
            report(f"  {lines[-1]}")
    print("\n".join(f"| {line} |" for line in lines))


if __name__ == "__main__":
    main()
