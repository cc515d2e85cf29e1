"""Doing what an error says."""

import re

import pytest

import mlpr


def follow_advice(R, **names):
    """The solution for what the error of `solve` says first to pass in place of R."""
    with pytest.raises((TypeError, ValueError)) as caught:
        mlpr.solve(R)
    message, names = str(caught.value), {"mlpr": mlpr, "R": R, **names}
    if setup := re.search(r"with (\w+ = .*?), pass", message):
        exec(setup[1], names)
    call = re.search(r"pass (.*?\))(?:$|, and | if |\. )", message)[1]
    return mlpr.solve(eval(call, names)).x
