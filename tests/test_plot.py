from pathlib import Path

import numpy as np
import pytest

import mlpr
from mlpr import plot

FOLDED = Path(__file__).parent.parent / "examples" / "folded.txt"


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().subplots()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_ranking_has_the_highest_bar_on_top(ax):
    tensor = mlpr.Tensor.from_sequences([list("abcab")])
    plot.ranking(mlpr.solve(tensor, 0, {"a": 2, "b": 7, "c": 1}), 2, ax=ax)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.7, 0.2])
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "a"]
    assert ax.yaxis_inverted()


def test_residuals_keep_names_as_typed(ax):
    plot.residuals({"_first": [1, 0.1, 0], "$\\bad$": [0.5]}, ax=ax)
    ax.figure.draw_without_rendering()
    assert legend(ax) == ["_first", "$\\bad$"]
    assert ax.get_yscale() == "log"
    assert ax.lines[0].get_xydata()[:2].tolist() == [[1, 1], [2, 0.1]]


def test_curve_marks_its_folds_and_dashes_what_is_unstable(ax):
    curve = mlpr.trace(mlpr.read(FOLDED))
    plot.curve(curve, [1], zoom=True, ax=ax)
    rising, falling, again = (line.get_xydata() for line in ax.lines[:3])
    whole = np.vstack([rising, falling[1:-1], again])
    np.testing.assert_array_equal(whole.T, [curve.alpha, curve.x[:, 1]])
    np.testing.assert_array_equal(falling[[0, -1], 0], curve.folds)
    assert [line.get_linestyle() for line in ax.lines[:3]] == ["-", "--", "-"]
    np.testing.assert_array_equal(ax.lines[-1].get_xdata(), curve.folds)
    assert legend(ax) == ["1", "unstable", "fold"]
    assert 0.5 < ax.get_xlim()[0] < min(curve.folds)
    with pytest.raises(ValueError, match="no state 'x'"):
        plot.curve(curve, ["x"], ax=ax)


def test_a_curve_of_one_point(ax):
    plot.curve(mlpr.trace(mlpr.read(FOLDED), alpha_max=0), [0], ax=ax)
    assert ax.lines[0].get_xydata().tolist() == [[0, 0.2]]


def test_shifts_join_the_ranks_of_each_state(ax):
    tensor = mlpr.Tensor.from_sequences([["a", "$b", "c", "d$"]])
    one, other = (mlpr.solve(tensor, 0, v) for v in ([0.3, 0.4, 0.2, 0.1], [0.3, 0.1, 0.2, 0.4]))
    plot.shifts({"one": one, "other": other}, 2, ax=ax)
    ax.figure.draw_without_rendering()
    sides = [[text.get_text() for text in side.get_yticklabels()] for side in ax.figure.axes]
    assert sides == [["a", "$b", "d$"], ["d$", "$b", "a"]]
    assert [text.get_text() for text in ax.texts] == ["1", "4", "2", "2", "4", "1"]
    lines = [(list(line.get_ydata()), line.get_color()) for line in ax.lines]
    assert lines == [([1, 3], "C1"), ([2, 2], "0.7"), ([3, 1], "C0")]
    with pytest.raises(ValueError, match="same states"):
        plot.shifts({"one": one, "other": mlpr.solve([[1.0]])}, ax=ax)


def test_profile_of_a_case_worked_by_hand(ax):
    plot.profile({"A": [2, 10, np.nan, np.inf], "B": [8, 5, 3, np.nan]}, ax=ax)
    first, second = (line.get_xydata()[:-1].tolist() for line in ax.lines)
    assert first == [[1, 0.25], [2, 0.5]]
    assert second == [[1, 0.5], [4, 0.75]]


@pytest.mark.parametrize("costs", [{}, {"A": []}, {"A": [1], "B": [1, 2]}, {"A": [-1]}])
def test_profile_refuses_bad_costs(ax, costs):
    with pytest.raises(ValueError, match="costs must"):
        plot.profile(costs, ax=ax)


def test_long_labels_of_shifts_stay_apart():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    paths = mlpr.gallery.click_paths(60, 300).tolist()
    tensor = mlpr.Tensor.from_sequences([[f"{'/folder' * 9}/{s}" for s in p] for p in paths])
    results = {f"a long name of a model, {a}": mlpr.solve(tensor, a) for a in (0.2, 0.5, 0.9)}
    ax = mlpr.plot.shifts(results, 30)
    ax.figure.draw_without_rendering()
    for texts in ax.get_xticklabels(), ax.get_yticklabels():
        boxes = [text.get_window_extent() for text in texts]
        assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)
        assert len({text.get_text() for text in texts}) == len(texts)
    pyplot.close(ax.figure)
