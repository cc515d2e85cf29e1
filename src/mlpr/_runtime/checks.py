"""Checks of the arguments that many functions share."""

from __future__ import annotations

import itertools
import numbers
import operator
import sys
import warnings
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from mlpr._runtime import machine
from mlpr._runtime.arrays import rescaled_rows
from mlpr._runtime.optional import is_a

Floats: TypeAlias = NDArray[np.float64]
Labels: TypeAlias = tuple[Hashable, ...]

#: A sum this near 1 is rescaled silently; one within TYPED, as from 0.3333, with a warning.
ROUNDED = 1e-5
TYPED = 1e-3 + 1e-12


class ReadingWarning(UserWarning):
    """Something in a file or a table that was read as typed, such as "Park" beside "park"."""


#: A list that takes this thread's warnings, by message and category, in place of the user.
held_warnings: ContextVar[list[Any] | None] = ContextVar("held_warnings", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first caller outside the package."""
    if (held := held_warnings.get()) is not None:
        held.append((message, category))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "mlpr":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def check_number(value: Any, name: str) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be one real number, got {_brief(value)}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None


def check_alpha(alpha: Any, name: str = "alpha") -> float:
    if type(alpha) is not float:
        alpha = check_number(alpha, name)
    if not 0 <= alpha <= 1:
        raise ValueError(f"{name} must be from 0 to 1, got {alpha!r}")
    return alpha


def check_count(value: Any, name: str, least: int) -> int:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not hasattr(value, "__index__") or np.ndim(value):
        raise TypeError(f"{name} must be an integer, got {_brief(value)}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return operator.index(value)


def check_workers(workers: Any) -> int:
    """The number of threads. None and, as in SciPy, -1 mean every core."""
    if workers is None or (isinstance(workers, int) and workers == -1):
        return machine.cores()
    return min(check_count(workers, "workers", 1), 256)


def check_choice(value: Any, name: str, choices: Sequence[str]) -> int:
    """The position of `value` among the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return choices.index(value)


def plain(label: Any) -> Any:
    """Replace NumPy scalars by the Python objects that they equal."""
    if type(label) is tuple:
        return tuple(map(plain, label))
    if isinstance(label, np.generic):
        item = label.item()
        # Times in nanoseconds have no Python counterpart and would come out as bare integers.
        if not (label.dtype.kind in "mM" and isinstance(item, int)):
            return item
    return label


def check_labels(labels: Any, n: int | None) -> Labels | None:
    if labels is None:
        return None
    if isinstance(labels, set | frozenset | Mapping) or not np.iterable(labels):
        raise TypeError(f"labels must be a sequence, in the states' order; got {_brief(labels)}")
    names = tuple(map(plain, labels))
    if n is not None and len(names) != n:
        raise ValueError(f"there are {len(names)} labels for {n} states; give one for each")
    try:
        distinct = len(set(names))
    except TypeError as error:
        raise TypeError(f"labels must be hashable, as strings and tuples are: {error}") from None
    if distinct < len(names):
        raise ValueError(f"labels must differ, but {Counter(names).most_common(1)[0][0]!r} repeats")
    return names


def require_memory(nbytes: float, what: str) -> None:
    """Refuse work that cannot fit, before it starts."""
    if nbytes > 2**24 and nbytes > machine.memory():
        raise ValueError(
            f"{what} would need {_size(nbytes)} of memory, but there is {_size(machine.memory())}"
        )


def real_array(value: Any, name: str) -> NDArray[Any]:
    """`value` as an array of a real type, not copied if it is one."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them, as by {name}.filled(0)")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} is ragged: its rows must all have the same length") from None
    if array.dtype.kind == "c":
        where = np.argwhere(array.imag != 0)
        found = f"{entry(name, where[0])} is {array[tuple(where[0])]}" if len(where) else ""
        raise TypeError(
            f"{name} must be real, but {found or 'its type is complex'}; "
            "pass its real part if that is what you mean"
        )
    if array.dtype.kind == "O" and array.ndim:
        for index, item in np.ndenumerate(array):
            if not isinstance(item, numbers.Number) or isinstance(item, complex):
                raise TypeError(f"{entry(name, index)} is {_brief(item)}, not a real number")
        return array.astype(np.float64)
    if array.dtype.kind not in "biuf":
        raise TypeError(f"{name} must be an array of real numbers, got {_brief(value)}")
    return array


def floats(array: NDArray[Any]) -> Floats:
    """The array in the layout that compiled code reads, not copied if it has it."""
    array = np.asarray(array, np.float64, order="C")
    return array if array.flags.aligned else array.copy()


def check_entries(array: NDArray[Any], name: str) -> None:
    if array.size and not (array.min() >= 0 and array.max() < np.inf):
        index = np.unravel_index(np.argmin((array >= 0) & (array < np.inf)), array.shape)
        raise ValueError(
            f"{entry(name, index)} is {array[index]}; entries must be finite and not negative"
        )


def entry(name: str, index: Any) -> str:
    return f"{name}[{', '.join(map(str, index))}]"


def vector(value: Any, n: int, name: str) -> Floats:
    """n real numbers; a MATLAB row or column counts too."""
    array = real_array(value, name)
    if array.shape not in ((n,), (n, 1), (1, n)):
        raise ValueError(
            f"{name} must have one entry for each of the {n} states, but has shape {array.shape}"
        )
    return floats(array.reshape(n))


def distribution(
    v: Any, n: int, labels: Sequence[Hashable] | None = None, name: str = "v"
) -> Floats:
    """A stochastic vector: uniform for None, from labels or weights by label, or from an array.

    An array must sum to 1, unless it is the starting point x0.
    """
    if v is None:
        return _small_uniform(n) if n <= 1024 else np.full(n, 1 / n)
    if (checked := rescaled_rows(v, 1, n, ROUNDED)) is not None:
        return checked
    if labels is not None and isinstance(v, numbers.Integral):
        v = {v}
    labelled = is_labelled(v)
    array = by_label(v, n, labels, name) if labelled else vector(v, n, name)
    return stochastic_rows(array, name, any_sum=labelled or name == "x0")


def is_labelled(v: Any) -> bool:
    """Whether it is weights by label, or seeds: a string, a list of strings, or a set of labels."""
    if isinstance(v, list | tuple):
        return bool(v) and all(isinstance(item, str) for item in v)
    return isinstance(v, Mapping | str | set | frozenset) or is_a(v, "pandas", "Series")


def stochastic_rows(array: Floats, name: str, any_sum: bool) -> Floats:
    """A vector, or each row of a matrix, checked and scaled to sum 1."""
    if (checked := rescaled_rows(array, array.ndim, array.shape[-1], ROUNDED)) is not None:
        return checked
    check_entries(array, name)
    with np.errstate(over="ignore"):
        sums = array.sum(axis=-1, keepdims=True)
    off = np.where((sums > 0) & (sums < np.inf), 0 if any_sum else abs(sums - 1), np.inf).ravel()
    if off.size and off.max() > ROUNDED:
        row = off.argmax()
        found = f"{name if array.ndim == 1 else entry(name, [row])} sums to {sums.flat[row]:.8g}"
        if off[row] == np.inf:
            raise ValueError(f"{found}; it needs a positive entry, and a finite sum")
        if off[row] > TYPED:
            raise ValueError(f"{found}, not 1; divide it by its sum")
        warn(f"{found}; it was rescaled to sum to 1")
    return array / sums


@lru_cache(maxsize=64)
def _small_uniform(n: int) -> Floats:
    uniform = np.full(n, 1 / n)
    uniform.flags.writeable = False
    return uniform


def by_label(
    weights: Any, n: int, labels: Sequence[Hashable] | None, name: str, signed: bool = False
) -> Floats:
    position = None if labels is None else {label: i for i, label in enumerate(labels)}
    if not hasattr(weights, "items"):
        weights = dict.fromkeys([weights] if isinstance(weights, str) else weights, 1)
    array = np.zeros(n)
    for label, weight in weights.items():
        if position is None and not (isinstance(label, numbers.Integral) and 0 <= int(label) < n):
            raise ValueError(
                f"{name} names {label!r}, but the states have no labels: they are 0 to {n - 1}"
            )
        if position is not None and label not in position:
            raise ValueError(no_such_state(name, label, position))
        number = check_number(weight, f"{name}[{label!r}]")
        if not (signed or 0 <= number < np.inf):
            raise ValueError(f"{name}[{label!r}] is {number}; it must be finite and not negative")
        array[label if position is None else position[label]] += number
    return array


def no_such_state(name: str, label: Any, labels: Iterable[Hashable]) -> str:
    some = ", ".join(map(repr, itertools.islice(labels, 3)))
    return f"{name} names {plain(label)!r:.80}, which is not a state; states are like {some}"


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 40 and "\n" not in text else f"a {type(value).__name__}"


def _size(nbytes: float) -> str:
    for unit in ("MB", "GB", "TB", "PB"):
        nbytes /= 1e6 if unit == "MB" else 1e3
        if nbytes < 1000:
            break
    return f"{nbytes:.3g} {unit}"
