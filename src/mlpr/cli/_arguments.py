"""The commands and their flags."""

import argparse
import os
import re
from collections.abc import Sequence
from typing import Any, NoReturn

import mlpr
from mlpr._runtime.display import printable
from mlpr.cli import _compare, _order, _rank, _solve, _trace
from mlpr.cli._flags import order_or_auto
from mlpr.cli._input import reading_flags

__all__ = ["parse"]

_NUMBERS = r"[\d.,eE+-]+"
#: Flags that take several values, with the form that tells a further value from a file's name.
_LISTS = {
    **dict.fromkeys(("--v", "-v", "--teleport", "--x0"), r"[^-].*=.*|.=.*"),
    **dict.fromkeys(("--alpha", "--at"), _NUMBERS),
    "--model": r"(multilinear|higher-order|first-order|,)+",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)} (see {self.prog} --help)\n")


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="mlpr",
        description="PageRank with memory: rank the states of paths, a log, a graph or a tensor.",
        epilog="mlpr COMMAND --help lists the flags. "
        "Exit status: 0 solved, 1 not converged, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"mlpr {mlpr.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_flags, summary in (
        ("solve", _solve.add_flags, "solve multilinear, higher-order or ordinary PageRank"),
        ("rank", _rank.add_flags, "rank the states of paths or a log by the visits to come"),
        ("order", _order.add_flags, "test how many states of memory the paths support"),
        ("trace", _trace.add_flags, "follow the solution from alpha = 0 to 1, and find its folds"),
        ("compare", _compare.add_flags, "run every method on every tensor"),
    ):
        several, builds = name == "compare", name not in ("order", "rank")
        kinds = "sequences or an event log"
        if builds:
            kinds = f"a matrix, coordinates, a graph, {kinds}"
        command = commands.add_parser(
            name,
            help=summary,
            description=summary[0].upper() + summary[1:] + ".",
            usage=f"mlpr {name} {'[FILE...] [--benchmark]' if several else 'FILE'} [options]",
            prog=f"mlpr {name}",
            allow_abbrev=False,
        )
        command.add_argument(
            "files",
            metavar="FILE",
            nargs="*" if several else 1,
            help=f"{kinds}, or a folder of Parquet files; - is standard input",
        )
        problem, output = (command.add_argument_group(title) for title in ("problem", "output"))
        add_flags(problem.add_argument, output.add_argument)
        if builds:
            _tensor_flags(problem.add_argument)
        if name == "rank":
            command.set_defaults(v=None)
        else:
            _teleport_flag(problem.add_argument)
        _shared_flags(problem.add_argument, output.add_argument)
        reading_flags(
            command.add_argument_group("reading, where the file leaves a question").add_argument
        )
    return parser.parse_args(_repeat_flags(argv))


def _repeat_flags(argv: Sequence[str]) -> list[str]:
    """Spell ``--alpha 0.9 0.99`` as two flags; ``nargs="+"`` would swallow a file's name too."""
    spelt: list[str] = []
    for word in argv:
        flag = spelt[-2] if len(spelt) > 1 else ""
        if flag in _LISTS and re.fullmatch(_LISTS[flag], word) and not os.path.exists(word):
            spelt.append(flag)
        spelt.append(word)
    return spelt


def _tensor_flags(flag: Any) -> None:
    flag(
        "--order",
        type=order_or_auto,
        metavar="K",
        help="how many states the chain remembers, or auto to choose as mlpr order does (default: "
        "2 for sequences and events; a stored tensor has its own)",
    )
    flag(
        "--smoothing",
        action=argparse.BooleanOptionalAction,
        help="mix each history's counts with the shorter one's (default: with --order auto)",
    )
    flag(
        "--dangling",
        choices=("backoff", "teleport"),
        help="after a history never seen, forget its oldest states or go to v (default: backoff "
        "for sequences, events and graphs, teleport for coordinates and sparse matrices)",
    )
    flag("--beta", type=float, help="the share of the steps that use memory (default 1)")
    flag("--normalize", action="store_true", help="scale each column of counts to sum to 1")
    flag("--storage", choices=("auto", "dense", "sparse"), help="changes the speed, not the model")


def _teleport_flag(flag: Any) -> None:
    flag(
        "--v",
        "-v",
        "--teleport",
        action="append",
        metavar="VECTOR",
        help="the teleportation vector: a state, LABEL=WEIGHT pairs or a file (default: uniform)",
    )


def _shared_flags(flag: Any, output: Any) -> None:
    flag("--collapse-repeats", action="store_true", help="count a run of one state as one visit")
    output(
        "--format",
        choices=("table", "csv", "json"),
        help="default: by the extension of -o, otherwise table",
    )
    output("-o", "--output", metavar="FILE", help="write the result here, whole or not at all")
