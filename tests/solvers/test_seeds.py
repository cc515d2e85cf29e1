"""States by name, going in and coming out."""

import pytest

import mlpr
from mlpr import Tensor


def test_a_label_or_a_list_of_them_is_a_seed():
    tensor = Tensor.from_sequences([["Jazz", "Folk", "Pop", "Jazz"], ["Pop", "Folk"]])
    for rank in mlpr.solve, mlpr.higher_order_pagerank:
        for v, weights in (
            ("Jazz", [0, 1, 0]),
            (["Jazz"], [0, 1, 0]),
            ({"Jazz", "Pop"}, [0, 0.5, 0.5]),
        ):
            assert (rank(tensor, v=v).x == rank(tensor, v=weights).x).all()
    with pytest.raises(ValueError, match="'Rock', which is not a state"):
        mlpr.solve(tensor, v=["Jazz", "Rock"])
    assert mlpr.solve_many(tensor, 0, [["Jazz"], ["Pop"]]).x.tolist() == [[0, 1, 0], [0, 0, 1]]
    numbered = Tensor.from_sequences([[5, 1, 7]])
    assert mlpr.solve(numbered, 0, v=7).top(1) == [(7, 1)]
    with pytest.raises(ValueError, match="one entry for each of the 3 states"):
        mlpr.solve(numbered, v=[1])


def test_a_result_shows_its_top_states_by_name():
    tensor = Tensor.from_sequences([[f"page {i}" for i in range(12)]])
    lines = repr(mlpr.solve(tensor, 0, v={"page 7": 3, "page 2": 1})).splitlines()
    assert [" ".join(line.split()) for line in lines[1:3]] == ["0.75 'page 7'", "0.25 'page 2'"]
    assert lines[-1] == "  and 2 more>"
