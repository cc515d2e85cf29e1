"""Progress bars on a terminal."""

import contextlib
import importlib.util
import sys
import threading
from collections.abc import Iterator
from typing import Any

_DELAY = 1.0  # seconds before a bar appears
_bars: list[Any] = []  # the open ones


def clear_bars() -> None:
    """Make room for a line of text."""
    for bar in _bars:
        if bar.format_dict["elapsed"] >= _DELAY:
            bar.clear()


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
            _bars[:] = [other for other in _bars if other is not bar]
            done.set()
            ticker.join()
