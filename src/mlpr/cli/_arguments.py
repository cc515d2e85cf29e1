"""The commands and their flags."""

import argparse
import os
import re
from collections.abc import Sequence
from typing import Any, NoReturn

import mlpr
from mlpr.cli._compare import METHODS
from mlpr.io._display import printable
from mlpr.io._options import KINDS

__all__ = ["parse"]

_NUMBERS = r"[\d.,eE+-]+"
#: Flags that take several values, with the form that tells a further value from a file's name.
_LISTS = {
    **dict.fromkeys(("--v", "-v", "--teleport", "--x0"), r"[^-].*=.*|.=.*"),
    **dict.fromkeys(("--alpha", "--at"), _NUMBERS),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)} (see {self.prog} --help)\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="mlpr",
        description="Multilinear PageRank: rank the states of a second-order Markov chain.",
        epilog="Exit status: 0 solved, 1 not converged, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"mlpr {mlpr.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_flags, summary in (
        ("solve", _solve_flags, "rank the states of a file"),
        ("trace", _trace_flags, "follow the solutions from alpha = 0 and locate the folds"),
        ("compare", _compare_flags, "run every method on every tensor in the files"),
    ):
        several = name == "compare"
        command = commands.add_parser(
            name,
            help=summary,
            description=summary.capitalize() + ".",
            usage=f"mlpr {name} FILE{'...' if several else ''} [options]",
            prog=f"mlpr {name}",
            allow_abbrev=False,
        )
        command.add_argument(
            "files",
            metavar="FILE",
            nargs="+" if several else 1,
            help="a matrix, coordinates, sequences, an event log or a graph; - is standard input",
        )
        problem, output = (command.add_argument_group(title) for title in ("problem", "output"))
        add_flags(problem.add_argument, output.add_argument)
        _shared_flags(problem.add_argument, output.add_argument)
        _reading_flags(
            command.add_argument_group("reading, where the file leaves doubt").add_argument
        )
    return parser.parse_args(_repeat_flags(argv))


def _repeat_flags(argv: Sequence[str]) -> list[str]:
    """Spell ``--alpha 0.9 0.99`` as two flags; ``nargs="+"`` would swallow a file's name too."""
    spelt: list[str] = []
    for word in argv:
        flag = spelt[-2] if len(spelt) > 1 else ""
        if flag in _LISTS and re.fullmatch(_LISTS[flag], word) and not os.path.exists(word):
            spelt += [flag] * (word != "-")
        spelt.append(word)
    return spelt


def _floats(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, such as 0.85") from None


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0")
    return int(text)


def _stopping_flags(flag: Any) -> None:
    flag("--tol", type=float, help="the residual to reach, in the 1-norm (default 1.5e-8)")
    flag("--maxiter", type=_count, metavar="N", help="the iteration limit (default 10000)")
    flag("--workers", type=int, metavar="N", help="threads (default: the available cores)")


def _solve_flags(flag: Any, output: Any) -> None:
    flag("--alpha", type=float, default=0.85, help="the damping, from 0 to 1 (default 0.85)")
    flag(
        "--method",
        default="auto",
        help="auto (the default), fixed-point, inner-outer, inverse, newton, perron, "
        "perron-newton, continuation, arclength or anderson",
    )
    flag("--shift", type=float, help="for fixed-point")
    flag("--perron", choices=("auto", "power", "direct"), help="for perron and perron-newton")
    flag("--corrector", choices=("perron-newton", "newton"), help="for continuation")
    flag("--predictor", choices=("ext", "t1", "t2", "imp"), help="for continuation")
    flag("--tau", type=float, help="for continuation: the predictor's error to aim at")
    flag("--x0", action="append", metavar="VECTOR", help="the start, given like --v")
    _stopping_flags(flag)
    output(
        "--top",
        type=_count,
        metavar="K",
        help="how many states to list, 0 for all (default: 10, but all in CSV)",
    )
    output("--plot", metavar="IMAGE", help="draw the ranking, as .png, .svg or .pdf")
    output("--plot-residuals", metavar="IMAGE", help="draw the residual of each iteration")


def _trace_flags(flag: Any, output: Any) -> None:
    flag("--alpha-max", type=float, default=1.0, metavar="ALPHA", help="where to stop (default 1)")
    output(
        "--at",
        "--alpha",
        type=_floats,
        action="extend",
        metavar="ALPHA",
        help="list only the curve's solutions at these values",
    )
    output(
        "--top",
        type=_count,
        metavar="K",
        help="show the K states that rise highest, 0 for all (default: 6, but all in CSV)",
    )
    output("--show", action="append", metavar="STATE", help="show this state; may be repeated")
    output("--plot", metavar="IMAGE", help="draw the curve and its folds, as .png, .svg or .pdf")


def _compare_flags(flag: Any, output: Any) -> None:
    flag("--alpha", type=_floats, action="extend", help="one damping or several (default 0.85)")
    flag(
        "--methods",
        "--method",
        type=lambda text: text.split(","),
        action="extend",
        metavar="NAMES",
        help=f"some of {', '.join(METHODS)}, with commas (default: all)",
    )
    _stopping_flags(flag)
    output("--plot", metavar="IMAGE", help="draw performance profiles, as .png, .svg or .pdf")
    output("--plot-residuals", metavar="IMAGE", help="draw each method's residuals on one problem")


def _shared_flags(flag: Any, output: Any) -> None:
    flag(
        "--v",
        "-v",
        "--teleport",
        action="append",
        metavar="VECTOR",
        help="the teleportation vector: a file, or LABEL=WEIGHT pairs (default: uniform)",
    )
    flag(
        "--dangling",
        choices=("backoff", "teleport"),
        help="what follows a pair of states never seen (default: backoff for sequences, events "
        "and graphs, teleport for coordinates and sparse matrices)",
    )
    flag("--beta", type=float, help="the share of the second-order chain (default 1)")
    flag("--normalize", action="store_true", help="scale each column of counts to sum to 1")
    flag("--collapse-repeats", action="store_true", help="count consecutive visits as one")
    flag("--storage", choices=("auto", "dense", "sparse"), help="affects only speed and memory")
    output(
        "--format",
        choices=("table", "csv", "json"),
        help="default: by the extension of -o, otherwise table",
    )
    output("-o", "--output", metavar="FILE", help="write the result here, whole or not at all")


def _reading_flags(flag: Any) -> None:
    switch = argparse.BooleanOptionalAction
    flag("--kind", choices=KINDS, help="tensor is rows of: next current previous [value]")
    flag("--var", metavar="NAME", help="the array to read from a .mat or .npz file")
    flag("--id-column", action=switch, help="each sequence starts with an id")
    flag("--weights", action=switch, help="each sequence ends in a weight, or each edge has one")
    flag("--index-base", type=int, choices=(0, 1), help="the first index of coordinates")
    flag("--directed", action=switch, help="edges run one way only")
    flag("--undirected", dest="directed", action="store_false", default=None, help="--no-directed")
    flag("--by", action="append", metavar="COLUMN", help="events: whose path; a name or number")
    flag("--state", metavar="COLUMN", help="events: the state visited")
    flag("--time", action="append", metavar="COLUMN", help="events: when (default: file order)")
    flag("--day-first", action=switch, help="03/04/2024 is the 3rd of April")
    flag("--header", action=switch, help="a row of column names comes before the data")
    flag("--skip-rows", type=_count, metavar="N", help="ignore the first N lines")
    flag("--delimiter", metavar="CHARS", help="what separates cells: characters, tab or space")
    flag("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")
    flag("--comments", metavar="CHARS", help="what starts a comment line (default #%%)")
    flag("--encoding", metavar="NAME", help="the text's code page, such as cp1251")
