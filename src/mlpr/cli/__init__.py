"""The command line: ``mlpr`` with ``solve``, ``rank``, ``order``, ``trace`` or ``compare``."""

import os
import sys
import warnings
from collections.abc import Sequence

from mlpr import ConvergenceError
from mlpr.cli import _compare, _order, _rank, _solve, _trace
from mlpr.cli._arguments import parse
from mlpr.cli._console import as_flags, prepare_streams, say
from mlpr.cli._output import check_destinations

__all__ = ["main"]

_COMMANDS = {
    "solve": _solve.run,
    "rank": _rank.run,
    "order": _order.run,
    "trace": _trace.run,
    "compare": _compare.run,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status: 0 solved, 1 not converged, 2 bad input."""
    prepare_streams()
    args = parse(sys.argv[1:] if argv is None else argv)

    def spelt(message: object) -> str:
        return as_flags(str(message), args.files)

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.simplefilter("ignore", DeprecationWarning)  # some libraries' are of both kinds
            warnings.showwarning = lambda text, *_, **__: say(f"warning: {spelt(text)}")
            check_destinations(args)
            return _COMMANDS[args.command](args)
    except BrokenPipeError:
        # The reader has what it wanted. Python flushes stdout at exit, so point that nowhere.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        say("mlpr: interrupted")
        return 130
    except ConvergenceError as error:
        say(f"mlpr: {spelt(error)}")
        return 1
    except (ValueError, TypeError, ImportError, MemoryError) as error:
        notes = getattr(error, "__notes__", ())  # such as a command, which must stay as it is
        say(". ".join([f"mlpr: error: {spelt(error) or 'out of memory'}", *notes]))
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        say(f"mlpr: error: {place}{error.strerror or error}")
    return 2
