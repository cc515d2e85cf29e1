"""What every format checks: the options, the declared size, and what a library makes of it."""

import contextlib
from collections.abc import Iterator

from mlpr._runtime.checks import require_memory
from mlpr._runtime.silence import silence
from mlpr._tensor.coordinates import check_entries_fit
from mlpr.io._options import Options

_BYTES_PER_NAMED_STATE = 300  # its label, its share of the tensor, and its place in the ranking
_AS_TYPED = {"header": True, "skip_rows": 0, "decimal": "."}


def settle(
    kind: str, name: str, options: Options, takes: tuple[str, ...] = (), note: str = ""
) -> None:
    """Note the format, and refuse the options that it would ignore, but for those it `takes`."""
    if options.kind not in (None, kind) and (options.kind, kind) != ("tensor", "matrix"):
        raise ValueError(f'this {name} file can only be kind="{kind}"')
    options.require_fit(kind)
    for option in ("var", "weight_column"):
        if getattr(options, option) is not None and option not in takes:
            raise ValueError(f"this {name} file leaves nothing to choose: drop {option}=...")
    options.notes.append(note or name)


def require_typed(name: str, options: Options) -> None:
    """Note a format whose columns have names and types, and refuse the options of text."""
    for option in ("var", "delimiter", "comments", "encoding", *_AS_TYPED):
        if getattr(options, option) not in (None, _AS_TYPED.get(option)):
            raise ValueError(f"the columns of {name} are named and typed: drop {option}=...")
    options.notes.append(name)


def require_room(n: int) -> None:
    """Refuse a declared number of states that cannot fit, before anything is made for each."""
    require_memory(_BYTES_PER_NAMED_STATE * n, f"a tensor with {n:,} states")
    check_entries_fit(n, 0)


@contextlib.contextmanager
def library_errors(name: str) -> Iterator[None]:
    """Turn the dozen types that a library raises for a damaged file into ValueError."""
    try:
        with silence():
            yield
    except ImportError:
        raise
    except Exception as error:
        cause = "there is too little memory" if isinstance(error, MemoryError) else error
        raise ValueError(f"it cannot be read as {name}: {cause!s:.300}") from None
