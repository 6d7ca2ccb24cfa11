"""The recurring figures draw the numbers that they are given."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from fragkit.core import FragkitWarning, InputError
from fragkit.fragility import FragilityCurves
from fragkit.fragility.assessment.observed import observe
from fragkit.plotting import (
    plot_curves,
    plot_predictions,
    plot_spectra,
    plot_states,
    plot_transitions,
    slider,
)
from fragkit.risk import Estimate
from fragkit.toolkit.report.pictures import picture

RAMP = {"im_name": "PGA", "im": [0, 10], "transitions": [(0, 1)], "exceedance": [[0, 1]]}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label).get_xydata().tolist()


def test_predictions_are_on_the_upright_axis():
    ax = plot_predictions([1, 2], [3, 5], name="drift", label="ridge")
    assert (line(ax, "ridge"), ax.get_ylabel()) == ([[1, 3], [2, 5]], "Predicted drift")


def test_a_transition_is_written_in_the_row_of_its_start():
    ax = plot_transitions([[0.75, 0.25], [0, 1]])
    written = {text.get_position(): text.get_text() for text in ax.texts}
    assert written == {(0, 0): "75.0%", (1, 0): "25.0%", (1, 1): "100.0%"}


def test_the_mean_spectrum_is_geometric():
    ax = plot_spectra([0.1, 1], [[1, 2], [9, 8]])
    assert np.allclose(line(ax, "records"), [[0.1, 3], [1, 4]])


def test_states_have_their_bands():
    value = np.array([[1, 0], [0.6, 0.4]])
    ax = plot_states([0, 50], Estimate(value, value / 2, value), only=[1])
    assert line(ax, "DS1") == [[0, 0], [50, 0.4]]
    assert {0.2, 0.4} < set(ax.collections[0].get_paths()[0].vertices[:, 1])


def test_each_reference_line_has_the_dashes_of_its_curve():
    curves = FragilityCurves(
        im_name="PGA",
        im=[1.0, 2.0],
        transitions=[(0, 1), (0, 2), (1, 2)],
        exceedance=[[0.3, 0.9], [0.1, 0.4], [0.2, 0.6]],
    )
    ax = plot_curves(curves, reference=curves)
    black = [each for each in ax.lines if each.get_color() == "k"]
    assert [each.get_linestyle() for each in black] == ["-", "-", "--"]
    assert ax.get_legend().legend_handles[-1].get_linestyle() == "-"


def test_curves_with_their_data_and_a_reference():
    im, exceeded, counts = np.array([[2, 8], [3, 15], [10, 20]], dtype=float)
    rows = observe(FragilityCurves(**RAMP), (0, 1), im, exceeded, counts)
    assert [row["predicted"] for row in rows] == pytest.approx([2, 16])
    reference = FragilityCurves(**RAMP | {"im": [0, 20]})
    curves = FragilityCurves(**RAMP, diagnostics={"observed": rows})
    ax = plot_curves(curves, observed=True, reference=reference)
    assert line(ax, "reference") == [[0, 0], [10, 0.5]]
    assert [[2, 0.3], [8, 0.75]] in [each.get_xydata().tolist() for each in ax.lines]


def test_scattered_analyses_are_gathered_in_equal_groups():
    im = np.linspace(0.05, 9.95, 200)
    rows = observe(FragilityCurves(**RAMP), (0, 1), im, 1.0 * (im > 5), np.ones(200))
    assert [(row["analyses"], row["exceeded"]) for row in rows] == [(20, 0)] * 5 + [(20, 20)] * 5


def test_letters_that_the_font_lacks_give_one_warning():
    with pytest.warns(FragkitWarning, match="lacks the letters '震度'") as caught:
        picture(lambda figure: figure.suptitle("震度 β"))
    assert len(caught) == 1


@pytest.mark.parametrize(
    "draw",
    [
        lambda: plot_predictions([1, 2], [1]),
        lambda: plot_transitions([[30, 70], [0, 100]]),
        lambda: plot_spectra([0.1, 1], [[1, 2, 3]]),
        lambda: plot_states([0, 1], [[1, 0]]),
        lambda: plot_curves(FragilityCurves(**RAMP), observed=True),
    ],
)
def test_what_does_not_fit_is_refused(draw):
    with pytest.raises(InputError):
        draw()


def test_a_slider_holds_every_frame_and_shows_one():
    drawn = []

    def draw(a, b):
        drawn.append((a, b))
        figure, ax = plt.subplots(figsize=(1, 1))
        ax.plot([0, a, b])
        return figure

    shown = slider(draw, {"a <1>": [1.5, 2.0], "b": [3, 4, 5]}, start=[2.0, 3])._repr_mimebundle_()
    assert drawn == [(a, b) for a in (1.5, 2.0) for b in (3, 4, 5)]
    pictures = shown["text/html"].split("<img ")[1:]
    assert ["display:none" not in each for each in pictures] == [i == 3 for i in range(6)]
    assert shown["image/png"] in pictures[3]
    assert "a &lt;1&gt;: <b>2</b>" in shown["text/html"]
    with pytest.raises(InputError, match="one of each slider's values"):
        slider(draw, {"a": [1, 2]}, start=[7])
