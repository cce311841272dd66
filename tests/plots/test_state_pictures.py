import datetime
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from stonesoup.types.track import Track

import stoneglmb as sg
from stoneglmb._base.markup import plus_or_minus
from stoneglmb._components.state_picture import best_label_sets
from stoneglmb.densities import LMB, DeltaGLMB, Gaussian, Hypothesis


def at(x, y):
    return Gaussian([x, 0, y, 0], np.diag([4.0, 1, 1, 1]))


@pytest.fixture
def state():
    labels = {"a": (0.9, at(0, 0)), "b": (0.4, at(20, 5)), "c": (0.01, at(90, 90))}
    return sg.GLMBState.from_density(LMB(labels))


def test_the_three_panels_hold_the_states_own_numbers(state):
    labels, count, hypotheses = state.plot()
    keys = [text.get_text() for text in labels.get_legend().get_texts()]
    assert keys == ["(0, 0): 0.90", "(0, 1): 0.40"]
    for dots, ellipse in zip(labels.collections, labels.patches, strict=True):
        points = labels.transData.transform(dots.get_offsets())
        assert ellipse.contains_points(points, radius=0).mean() == pytest.approx(0.95, abs=0.04)
    assert [bar.get_height() for bar in count.patches] == pytest.approx(state.cardinality())
    widths = [bar.get_width() for bar in hypotheses.patches]
    assert widths == pytest.approx([0.54, 0.36, 0.06, 0.04])


def test_the_best_sets_are_those_of_the_whole_product():
    rng = np.random.default_rng(0)
    state = sg.GLMBState.from_density(LMB({k: (rng.random(), at(k, 0)) for k in range(7)}))
    whole = sorted(state.to_density().hypotheses, key=lambda each: -each.weight)[:6]
    best = best_label_sets(state.groups(), set(state.existence()), 6)
    assert [labels for _, labels in best] == [frozenset(each.labels) for each in whole]
    assert [weight for weight, _ in best] == pytest.approx([each.weight for each in whole])


def test_labels_that_exclude_each_other_are_never_shown_together():
    rivals = DeltaGLMB([Hypothesis(0.7, {"a": at(0, 0)}), Hypothesis(0.3, {"b": at(1, 0)})])
    axes = sg.GLMBState.from_density(rivals).plot("hypotheses")
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([0.7, 0.3])


def test_given_axes_are_drawn_on_and_returned(state):
    figure, axes = plt.subplots(5)
    assert state.plot(ax=axes[0], mapping=(2, 3)) is axes[0]
    assert axes[0].patches[1].center == pytest.approx((5, 0), abs=0.2)
    assert state.plot("count", ax=axes[1]) is axes[1]
    assert list(state.plot(ax=axes[2:])) == list(axes[2:])
    assert plt.get_fignums() == [figure.number]


def test_one_element_is_a_histogram_whose_area_is_the_existence(state):
    steps = [patch.get_data() for patch in state.plot("labels", mapping=[0]).patches]
    assert [each.values @ np.diff(each.edges) for each in steps] == pytest.approx([0.9, 0.4])


def test_a_state_with_no_label_is_drawn_and_shown():
    _, count, _ = sg.GLMBState().plot()
    assert count.patches[0].get_height() == 1
    assert "0 likely of 0 labels" in sg.GLMBState()._repr_html_()


def test_a_crowd_gets_a_short_key_and_a_short_table():
    places = itertools.product(range(8), range(5))
    state = sg.GLMBState.from_density(LMB({p: (0.8, at(*p)) for p in places}), particles=50)
    labels, _, hypotheses = state.plot()
    assert len(labels.patches) == 40
    assert len(labels.get_legend().get_texts()) == 10
    assert hypotheses.get_xlabel() == "the 8 most doubtful of 40 labels"
    assert state._repr_html_().count("<tr>") == 13
    assert "and 28 more" in state._repr_html_()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"kind": "cloud"}, "kind must be one of"),
        ({"mapping": (0, 4)}, "mapping must be .* of a state of 4"),
        ({"mapping": (0, 0)}, "different elements"),
        ({"mapping": (0, 1, 2)}, "one or two"),
        ({"mapping": ("x", "y")}, "mapping must be"),
        ({"above": 2}, "above must be"),
    ],
)
def test_bad_arguments_are_named_and_leave_no_figure(state, options, said):
    with pytest.raises(ValueError, match=said):
        state.plot(**options)
    assert plt.get_fignums() == []


def test_a_tracks_states_are_one_line_each():
    now = datetime.datetime(2026, 1, 1)
    state = sg.TargetState([1, 2], np.diag([0.25, 4]), timestamp=now, label=(3, 0), snr_db=7)
    assert repr(state) == (
        "TargetState((3, 0) at 2026-01-01 00:00:00: existence 1.000, snr_db 7, "
        "mean [1, 2], sd [0.5, 2])"
    )
    assert "<td>1.00 ± 0.50</td><td>2.0 ± 2.0</td>" in state._repr_html_()
    update = sg.TargetUpdate([1, 2], np.eye(2), None, timestamp=now)
    assert len(repr(Track([update] * 500))) < 2000


@pytest.mark.parametrize(
    ("variance", "text"), [(0, "1234.57 ± 0"), (1e-4, "1234.568 ± 0.010"), (9e4, "1235 ± 300")]
)
def test_an_estimate_has_the_digits_that_its_deviation_warrants(variance, text):
    assert plus_or_minus(1234.5678, variance) == text
