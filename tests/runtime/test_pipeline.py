"""Python calls side by side: their order, their errors, and Ctrl-C."""

import threading
from functools import partial

import pytest

from mlpr._runtime.pipeline import call_long, overlap

each = pytest.mark.parametrize("workers", [1, 2, 5])


@each
def test_each_call_sees_the_pieces_in_order(workers):
    first, second = [], []
    overlap(range(50), lambda i: [partial(first.append, i), partial(second.append, -i)], workers)
    assert first == [-i for i in second] == list(range(50))


@each
def test_long_calls_return_in_order_and_raise_the_first_error(workers):
    def calls(*texts):
        return [partial(int, text) for text in texts]

    assert call_long(calls(*"0123"), threading.Event(), workers) == [0, 1, 2, 3]
    with pytest.raises(ValueError, match="'a'"):
        call_long(calls(*"0abc"), threading.Event(), workers)


def test_ctrl_c_in_one_long_call_stops_the_other():
    stop, both, stopped = threading.Event(), threading.Barrier(2, timeout=60), []

    def interrupted():
        both.wait()
        raise KeyboardInterrupt

    def patient():
        both.wait()
        stopped.append(stop.wait(60))

    with pytest.raises(KeyboardInterrupt):
        call_long([patient, interrupted], stop, 2)
    assert stopped == [True]
