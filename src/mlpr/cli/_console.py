"""The standard streams, and what goes to stderr: remarks, and progress on a terminal."""

import contextlib
import io
import re
import shlex
import sys
from collections.abc import Iterable
from typing import Any

from mlpr._runtime.display import printable
from mlpr._runtime.progress import clear_bars, progress

__all__ = ["as_flags", "prepare_streams", "progress", "say", "show_bytes"]

_KEYWORDS = (
    "kind var id_column weights index_base directed collapse_repeats by state time day_first "
    "newest_first source target weight_column path ignore missing gap where "
    "header skip_rows delimiter decimal comments encoding normalize dangling beta storage "
    "method tol maxiter shift perron corrector predictor tau workers alpha_max order smoothing"
)
#: A keyword with its value. That of a folder such as order=3/ is none.
_KEYWORD = (
    rf"""(?<![\w/-])({"|".join(_KEYWORDS.split())})="""
    r"""("[^"]*"|'[^']*'|\.\.\.|[\w+-]+(?:\.[\w+-]+)?)(?![\w%/])"""
)
#: The user's own words, which messages quote as `repr` does.
_QUOTED = r"""(?<!\w)'[^']*'(?!\w)|(?<![\w=])"[^"]*'[^"]*\"|label=weight"""


def prepare_streams() -> None:
    """Redirected output has the bytes of -o on every system, so no label is lost to the locale."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            if not stream.isatty():
                stream.reconfigure(encoding="utf-8", newline="\n")
            stream.reconfigure(errors="backslashreplace")


def as_flags(message: str, files: Iterable[str] = ()) -> str:
    """Spell the keywords in a message of the library, such as normalize=True, as flags.

    Quoted words and the names of the `files` stay as they are.
    """

    def flag(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        name, value = match[1].replace("_", "-"), match[2]
        if value in ("True", "False", "..."):
            return f"--no-{name}" if value == "False" else f"--{name}"
        value = value.strip("\"'")
        return f"--{name}{'=' if value[:1] == '-' else ' '}{shlex.quote(value)}"

    kept = [_QUOTED, *(re.escape(file) for file in files if "=" in file)]
    return re.sub("|".join([*kept, _KEYWORD]), flag, message)


def say(message: str) -> None:
    """Write one line to stderr, with nothing in it that a terminal would act on."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            clear_bars()
            print(printable(message), file=sys.stderr, flush=True)


def show_bytes(bar: Any, done: int, size: int | None) -> None:
    """Let a bar show how much of a file has been read; its own clock redraws it."""
    bar.total, bar.n, bar.unit, bar.unit_scale, bar.bar_format = size, done, "B", True, None
