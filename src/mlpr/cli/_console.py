"""The standard streams, and what goes to stderr: remarks, and progress on a terminal."""

import contextlib
import importlib.util
import io
import re
import shlex
import sys
import threading
from collections.abc import Iterator
from typing import Any

from mlpr._runtime.display import printable

__all__ = ["as_flags", "prepare_streams", "progress", "say", "show_bytes"]

_KEYWORDS = (
    "kind var id_column weights index_base directed collapse_repeats by state time day_first "
    "newest_first source target weight_column path ignore missing "
    "header skip_rows delimiter decimal comments encoding normalize dangling beta storage "
    "method tol maxiter shift perron corrector predictor tau workers alpha_max order"
)
# The first two branches pass over the file's own words, which messages quote as 'word'.
_KEYWORD = re.compile(
    r"""(?<!\w)'[^']*'(?!\w)|label=weight|"""
    rf"""(?<![\w/-])({"|".join(_KEYWORDS.split())})=("[^"]*"|'[^']*'|\.\.\.|[\w+-]+(?:\.[\w+-]+)?)"""
)
_QUOTES = "\"'"
_DELAY = 1.0  # seconds before a progress bar appears
_bars: list[Any] = []  # the open progress bars


def prepare_streams() -> None:
    """Redirected output has the bytes of -o on every system, so no label is lost to the locale."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            if not stream.isatty():
                stream.reconfigure(encoding="utf-8", newline="\n")
            stream.reconfigure(errors="backslashreplace")


def as_flags(message: str) -> str:
    """Respell the keywords in a message of the library, such as normalize=True, as flags."""

    def flag(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        name, value = match[1].replace("_", "-"), match[2]
        if value in ("True", "False", "..."):
            return f"--no-{name}" if value == "False" else f"--{name}"
        value = value.strip(_QUOTES)
        return f"--{name}{'=' if value[:1] == '-' else ' '}{shlex.quote(value)}"

    message = message.replace("build the mlpr.Tensor with", "pass")
    return _KEYWORD.sub(flag, re.sub(r"mlpr\.Tensor\(R, ([^)]*)\)", r"\1", message))


def say(message: str) -> None:
    """Write one line to stderr, with nothing in it that a terminal would act on."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            for bar in _bars:
                if bar.format_dict["elapsed"] >= _DELAY:
                    bar.clear()
            print(printable(message), file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress(task: str, total: int | None = None) -> Iterator[Any]:
    """A tqdm bar that appears once the work is slow; None without a terminal or without tqdm."""
    if not (sys.stderr and sys.stderr.isatty() and importlib.util.find_spec("tqdm")):
        yield None
        return
    from tqdm import tqdm

    layout = None if total else "{desc}: {elapsed}{postfix}"
    done = threading.Event()
    with tqdm(
        desc=task, total=total, bar_format=layout, delay=_DELAY, leave=False, miniters=0
    ) as bar:

        def tick() -> None:  # keeps the clock running through one long compiled call
            while not done.wait(0.25):
                bar.update(0)

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        _bars.append(bar)
        try:
            yield bar
        finally:
            _bars.pop()
            done.set()
            ticker.join()


def show_bytes(bar: Any, done: int, size: int | None) -> None:
    """Let a bar show how much of a file has been read; its own clock redraws it."""
    bar.total, bar.n, bar.unit, bar.unit_scale, bar.bar_format = size, done, "B", True, None
