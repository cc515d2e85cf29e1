"""``mlpr compare``: every method on every tensor."""

import itertools
import math
import time
from argparse import Namespace
from typing import Any, NamedTuple

import mlpr
from mlpr import gallery, plot
from mlpr._runtime.checks import check_alpha
from mlpr.cli._console import progress, say
from mlpr.cli._flags import float_list, stopping_flags
from mlpr.cli._input import given, tensors, vector
from mlpr.cli._output import as_csv, as_json, as_table, emit, figure, format_of
from mlpr.io._source import name_of

__all__ = ["add_flags", "run"]

#: The keywords of `solve` for the 13 columns of Meini and Poloni's tables, then for the others.
METHODS: dict[str, dict[str, Any]] = {
    "F": {"method": "fixed-point"},
    "IO": {"method": "inner-outer"},
    "N": {"method": "newton"},
    "P": {"method": "perron"},
    "PN": {"method": "perron-newton"},
    **{
        f"{short}-{predictor.upper()}": {
            "method": "continuation",
            "corrector": corrector,
            "predictor": predictor,
        }
        for short, corrector in (("PN", "perron-newton"), ("N", "newton"))
        for predictor in ("t1", "imp", "t2", "ext")
    },
    **{name: {"method": name} for name in ("inverse", "anderson", "arclength", "auto")},
}
_MIN_SECONDS = 5e-4  # a shorter solve is repeated, since the clock is too coarse for it


class _Problem(NamedTuple):
    name: str
    tensor: mlpr.Tensor
    v: Any


class _Run(NamedTuple):
    alpha: float
    tensor: str
    method: str
    success: bool
    nit: int
    cpu_time: float
    residual: float


def add_flags(flag: Any, output: Any) -> None:
    flag(
        "--benchmark",
        action="store_true",
        help="add the 29 published tensors, or the one named by --var; they are downloaded once, "
        "or read from the folder in MLPR_DATA",
    )
    flag("--alpha", type=float_list, action="extend", help="one damping or several (default 0.85)")
    flag(
        "--methods",
        "--method",
        type=lambda text: text.split(","),
        action="extend",
        metavar="NAMES",
        help=f"some of {', '.join(METHODS)}, with commas (default: all)",
    )
    stopping_flags(flag)
    output("--plot", metavar="IMAGE", help="draw performance profiles, as .png, .svg or .pdf")
    output("--plot-residuals", metavar="IMAGE", help="draw each method's residuals on one problem")


def run(args: Namespace) -> int:
    if not (args.files or args.benchmark):
        raise ValueError("name a FILE, or pass --benchmark for the 29 published tensors")
    alphas = list(dict.fromkeys(map(check_alpha, args.alpha or [0.85])))
    methods = list(dict.fromkeys(map(_method, args.methods or METHODS)))
    problems = _problems(args)
    keywords = given(args, ("tol", "maxiter", "workers"))
    if args.plot_residuals:
        if len(problems) * len(alphas) > 1:
            raise ValueError("--plot-residuals draws one problem: pass one file, --var and --alpha")
        _draw_residuals(problems[0], alphas[0], methods, keywords, args.plot_residuals)

    runs = []
    with progress("comparing", len(alphas) * len(problems) * len(methods)) as bar:
        for alpha, problem, method in itertools.product(alphas, problems, methods):
            runs.append(_measure(problem, alpha, method, keywords))
            if bar is not None:
                bar.update()
    by_alpha = {
        alpha: {m: [r for r in runs if (r.alpha, r.method) == (alpha, m)] for m in methods}
        for alpha in alphas
    }
    if args.plot:
        _draw_profiles(by_alpha, args.plot)

    form = format_of(args)
    if form == "table":
        emit("\n".join(_tables(alpha, columns) for alpha, columns in by_alpha.items()), args)
    elif form == "csv":
        emit(as_csv([_Run._fields, *runs]), args)
    else:
        solved = {
            repr(alpha): {method: _solved(column) for method, column in columns.items()}
            for alpha, columns in by_alpha.items()
        }
        emit(as_json({"solved": solved, "runs": [run._asdict() for run in runs]}), args)
    return 0


def _method(name: str) -> str:
    """A column's name, from that name in any case or from the method's name in `solve`."""
    for column, keywords in METHODS.items():
        if name.strip().lower() == column.lower() or keywords == {"method": name}:
            return column
    raise ValueError(f"--methods: {name!r} is not one of {', '.join(METHODS)}")


def _problems(args: Namespace) -> list[_Problem]:
    found = [
        (name_of(path), loaded.var, loaded.tensor)
        for path in dict.fromkeys(args.files)
        for loaded in tensors(path, args, several=True)
    ]
    if args.benchmark:
        found += [("benchmark", var, tensor) for var, tensor in _published(args).items()]
    names = [var for _, var, _ in found]
    problems = []
    for path, var, tensor in found:
        name = path if not var else var if names.count(var) == 1 else f"{path}:{var}"
        problems.append(_Problem(name, tensor, vector(args, "v", tensor)))
    return problems


def _published(args: Namespace) -> dict[str, mlpr.Tensor]:
    if args.order not in (None, 2):
        raise ValueError(f"the benchmark's tensors have order 2: drop --order {args.order}")
    with progress("fetching"):
        matrices = gallery.benchmark()
    if args.var is not None:
        if args.var not in matrices:
            raise ValueError(f"the benchmark has no {args.var!r}, only {', '.join(matrices)}")
        matrices = {args.var: matrices[args.var]}
    say(f"benchmark: {args.var or f'the {len(matrices)} tensors'} of Gleich, Lim and Yu")
    keywords = given(args, ("dangling", "beta", "storage", "workers"))
    return {name: mlpr.Tensor(R, **keywords) for name, R in matrices.items()}


def _solve(problem: _Problem, alpha: float, method: str, **keywords: Any) -> mlpr.Result:
    return mlpr.solve(problem.tensor, alpha, problem.v, strict=False, **METHODS[method], **keywords)


def _measure(problem: _Problem, alpha: float, method: str, keywords: dict[str, Any]) -> _Run:
    start, repeats, seconds = time.process_time(), 0, 0.0
    while seconds < _MIN_SECONDS:
        result = _solve(problem, alpha, method, **keywords)
        repeats += 1
        seconds = time.process_time() - start
    success, seconds = bool(result.success), seconds / repeats
    return _Run(alpha, problem.name, method, success, result.nit, seconds, result.residual)


def _solved(column: list[_Run]) -> int:
    return sum(run.success for run in column)


def _tables(alpha: float, columns: dict[str, list[_Run]]) -> str:
    def table(cell: Any, *footer: list[object]) -> str:
        rows = [
            [row[0].tensor, *(cell(run) if run.success else "-" for run in row)]
            for row in zip(*columns.values(), strict=True)
        ]
        return as_table([["tensor", *columns], *rows, *footer], left=[0])

    def milliseconds(run: _Run) -> str:
        value = 1e3 * run.cpu_time
        return f"{value:.3f}" if value < 10 else f"{value:.0f}"

    solved = ["solved", *map(_solved, columns.values())]
    return (
        f"Iterations at alpha = {alpha:.12g} (-: not converged)\n"
        f"{table(lambda run: run.nit, solved)}\n"
        f"CPU time in milliseconds at alpha = {alpha:.12g}\n{table(milliseconds)}"
    )


def _draw_profiles(by_alpha: dict[float, dict[str, list[_Run]]], path: str) -> None:
    with figure(path, 11, 4.2 * len(by_alpha)) as canvas:
        grid = canvas.subplots(len(by_alpha), 2, sharey=True, squeeze=False)
        for (alpha, columns), axes in zip(by_alpha.items(), grid, strict=True):
            for ax, field, title in zip(
                axes, ("nit", "cpu_time"), ("iterations", "CPU time"), strict=True
            ):
                costs = {
                    method: [getattr(run, field) if run.success else math.nan for run in column]
                    for method, column in columns.items()
                }
                plot.profile(costs, ax=ax).set_title(f"{title}, α = {alpha:.12g}")
            axes[0].get_legend().remove()
            axes[1].set_ylabel("")


def _draw_residuals(
    problem: _Problem, alpha: float, methods: list[str], keywords: dict[str, Any], path: str
) -> None:
    def history(method: str) -> list[float]:
        found: list[float] = []
        _solve(problem, alpha, method, callback=lambda it: found.append(it.residual), **keywords)
        return found

    with figure(path, 8, 4.5) as canvas:
        plot.residuals({method: history(method) for method in methods}, ax=canvas.subplots())
