"""The types and flags that several commands share."""

import argparse
from typing import Any


def float_list(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, such as 0.85") from None


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0")
    return int(text)


def condition(text: str) -> tuple[str, str]:
    column, sign, value = text.partition("=")
    if not (column and sign):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form COLUMN=VALUE")
    return column.strip(), value.strip()


def order(text: str, otherwise: str = "") -> int:
    if not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1{otherwise}")
    return int(text)


def order_or_auto(text: str) -> int | str:
    return text if text == "auto" else order(text, ", nor auto")


def stopping_flags(flag: Any) -> None:
    flag("--tol", type=float, help="the residual to reach, in the 1-norm (default 1.5e-8)")
    flag("--maxiter", type=whole_number, metavar="N", help="the iteration limit (default 10000)")
    workers_flag(flag)


def workers_flag(flag: Any) -> None:
    flag("--workers", type=int, metavar="N", help="threads (default: the available cores)")


def top_flag(output: Any) -> None:
    output(
        "--top",
        type=whole_number,
        metavar="K",
        help="how many states to list, 0 for all (default: 10, but all in CSV)",
    )
