"""Python calls side by side: their order, their errors, and Ctrl-C."""

import itertools
import time

import pytest

from mlpr._runtime.pipeline import in_turns

each = pytest.mark.parametrize("workers", [1, 2, 5])


@each
def test_each_stage_sees_the_pieces_in_order(workers):
    def prepare(piece):
        time.sleep(piece % 3 / 2000)
        return -piece

    first, second = [], []
    in_turns(range(50), prepare, [first.append, second.append], workers)
    assert first == second == [-piece for piece in range(50)]


@each
def test_the_error_is_that_of_the_earliest_piece(workers):
    def prepare(piece):
        time.sleep(0.01 if piece == "a" else 0)
        return int(piece)

    with pytest.raises(ValueError, match="'a'"):
        in_turns("0abc", prepare, [str], workers)


@each
def test_ctrl_c_ends_an_endless_source(workers):
    def stage(piece):
        if piece == 9:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        in_turns(itertools.count(), int, [stage], workers)
