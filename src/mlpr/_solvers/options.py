"""The methods and their options, checked and put in the form that the driver reads."""

from __future__ import annotations

import difflib
import math
import sys
from collections.abc import Mapping
from typing import Any

from mlpr._runtime.checks import check_choice, check_count, check_number

ALPHA = 0.85
TOL = math.sqrt(sys.float_info.epsilon)
MAXITER = 10_000

# The order of these four is that of the enums in driver.pxd and dense_lu.pxd.
METHODS: dict[str, tuple[str, ...]] = {
    "auto": (),
    "fixed-point": ("shift",),
    "inner-outer": (),
    "inverse": (),
    "newton": (),
    "perron": ("perron",),
    "perron-newton": ("perron",),
    "continuation": ("corrector", "predictor", "tau"),
    "arclength": (),
    "anderson": (),
}
PERRON_SOLVERS = ("auto", "power", "direct")
PREDICTORS = ("ext", "t1", "t2", "imp")
BY_SIZE = "auto"
LINEAR_SOLVERS = (BY_SIZE, "lapack", "builtin")

CORRECTORS = ("perron-newton", "newton")
NAMES = tuple(METHODS)
_NUMBERS = {name: number for number, name in enumerate(NAMES)}


def settings(
    method: Any, tol: Any, maxiter: Any, options: Mapping[str, Any], linear_solver: Any = "auto"
) -> tuple[Any, ...]:
    number = _NUMBERS.get(method) if isinstance(method, str) else None
    if number is None:
        close = difflib.get_close_matches(str(method).lower(), NAMES, 1)
        raise ValueError(
            f"unknown method {method!r}{f' (did you mean {close[0]!r}?)' if close else ''}; "
            f"the methods are {', '.join(NAMES)}"
        )
    if type(tol) is not float:
        tol = check_number(tol, "tol")
    if not 0 < tol < math.inf:
        raise ValueError(f"tol must be positive and finite, got {tol!r}")
    if type(maxiter) is not int or not 0 <= maxiter < 2**60:
        maxiter = min(check_count(maxiter, "maxiter", 0), sys.maxsize // 4)
    lu = 0
    if linear_solver is not BY_SIZE:
        lu = check_choice(linear_solver, "linear_solver", LINEAR_SOLVERS)
    if not options:
        return number, tol, maxiter, 0.0, 0, False, 0, 0.01, lu

    for name in options:
        if name not in METHODS[method]:
            raise _unused(name, method)
    shift = check_number(options.get("shift", 0.0), "shift")
    if not 0 <= shift < math.inf:
        raise ValueError(f"shift must be finite and not negative, got {shift!r}")
    tau = check_number(options.get("tau", 0.01), "tau")
    if not 0 < tau < math.inf:
        raise ValueError(f"tau must be positive and finite, got {tau!r}")
    perron = check_choice(options.get("perron", "auto"), "perron", PERRON_SOLVERS)
    by_newton = check_choice(options.get("corrector", CORRECTORS[0]), "corrector", CORRECTORS) == 1
    predictor = check_choice(options.get("predictor", "ext"), "predictor", PREDICTORS)
    return number, tol, maxiter, shift, perron, by_newton, predictor, tau, lu


#: Each method with nothing else chosen.
DEFAULTS = {name: settings(name, TOL, MAXITER, {}) for name in NAMES}


def refuse_start(method: str) -> None:
    if method == "arclength":
        raise ValueError("method 'arclength' starts from v at alpha = 0, so it takes no x0")


def _unused(option: str, method: str) -> Exception:
    users = " or ".join(repr(name) for name, known in METHODS.items() if option in known)
    if users:
        return ValueError(f"method {method!r} has no option {option!r}; use it with method {users}")
    if option in ("normalize", "dangling", "beta", "labels"):
        return TypeError(f"{option!r} describes the tensor: pass mlpr.Tensor(R, {option}=...)")
    if option == "order":
        return TypeError("R's shape tells its order; for paths, pass order= to from_sequences")
    known = ", ".join(METHODS[method]) or "none"
    return TypeError(f"unknown option {option!r}; the options of method {method!r} are: {known}")
