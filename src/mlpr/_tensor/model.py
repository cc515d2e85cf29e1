"""What a tensor makes of the histories that were not seen."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from mlpr._runtime.checks import (
    Floats,
    Labels,
    check_alpha,
    check_choice,
    distribution,
    floats,
    warn,
)


class Model(NamedTuple):
    """R = beta (S, its empty columns filled by `dangling`) + (1 - beta) Q[:, current]."""

    dangling: str | Floats | None
    beta: float
    #: Where the share goes that a column of Q passes on, if not to v.
    dead_ends: Floats | None = None
    #: Whether contexts that were seen pass a share on too. It needs back-off.
    smoothed: bool = False

    @property
    def backoff(self) -> bool:
        return isinstance(self.dangling, str) and self.dangling == "backoff"

    @property
    def target(self) -> Floats | None:
        return self.dangling if isinstance(self.dangling, np.ndarray) else None

    def aligned(self) -> Model:
        """With vectors that compiled code can read, which those from a pickle need not be."""
        fields: list[Any] = [floats(x) if isinstance(x, np.ndarray) else x for x in self]
        return Model(*fields)

    def lengths(self, order: int) -> list[bool]:
        """For each length of history from 1 on, whether its columns are needed."""
        shorter = [self.backoff or (length == 1 and self.beta < 1) for length in range(1, order)]
        return [*shorter, True]


def check_model(
    dangling: Any,
    beta: Any,
    storage: Any,
    n: int,
    labels: Labels | None,
    order: int = 2,
    dead_ends: Any = None,
) -> Model:
    """The model. A vector that it would never use was meant for something else, and is refused."""
    check_choice(storage, "storage", ("auto", "dense", "sparse"))
    if isinstance(dangling, str):
        if dangling not in ("backoff", "teleport"):
            raise ValueError(
                f"dangling must be 'backoff', 'teleport' or a probability vector; got {dangling!r}"
            )
    elif dangling is not None:
        dangling = _vector(dangling, n, labels, "dangling")
    beta = check_alpha(beta, "beta")
    if order == 1 and 0 < beta < 1:
        warn("beta has no effect at order 1, which has no second-order part to weigh")
    if dead_ends is not None:
        dead_ends = _vector(dead_ends, n, labels, "dead_ends")
    model = Model(dangling, 0.0 if order == 1 else beta, dead_ends)
    if model.target is not None and model.beta == 0:
        where = "at order 1" if order == 1 else "with beta=0"
        raise ValueError(
            f"the dangling vector can have no effect {where}: "
            "it is for unseen histories, and a state with no next one teleports to v. Leave it "
            "out; or to send a graph's dead ends to a vector, as networkx does, pass it to "
            "from_graph as dead_ends="
        )
    if dead_ends is not None and not model.lengths(2)[0]:
        raise ValueError(
            "dead_ends can have no effect, as no edge is followed: leave it out, or pass a beta "
            "below 1 or dangling='backoff'"
        )
    return model


def check_smoothing(smoothing: Any, order: int | str, dangling: Any) -> bool:
    backoff = isinstance(dangling, str) and dangling == "backoff"
    if smoothing is None:
        return backoff and order == "auto"
    if not isinstance(smoothing, bool | np.bool_):
        raise TypeError(f"smoothing must be True, False or None, got {smoothing!r:.40}")
    if smoothing and not backoff:
        raise ValueError("smoothing=True is a kind of back-off, and takes no other dangling rule")
    return bool(smoothing)


def _vector(value: Any, n: int, labels: Labels | None, name: str) -> Floats:
    vector = distribution(value, n, labels, name)
    vector.flags.writeable = False
    return vector
