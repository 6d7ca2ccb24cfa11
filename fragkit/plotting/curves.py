"""Fragility curves with their bands."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from fragkit.core.arrays import Bools
from fragkit.core.errors import InputError
from fragkit.fragility.curves import BAND_LEVEL, FragilityCurves
from fragkit.intensity.names import measure_unit
from fragkit.plotting.style import BAND_OPACITY, axes_or_new, plain, state_colour

_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (9, 2)))
_MARKERS = "vos^Dp"
_OBSERVED = "observed share"
_UNSUPPORTED = "beyond the data"
# For entries of the legend that stand for every state.
_NEUTRAL_GREY = "0.35"


class _Curve(NamedTuple):
    """Which curve: that of ending in ``to_state`` exactly, or in that state or worse."""

    from_state: int
    to_state: int
    exactly: bool


def plot_curves(
    curves: FragilityCurves,
    *,
    from_state: int | None = None,
    exactly: bool = False,
    bands: Sequence[float] = (0.9,),
    label: str | None = None,
    observed: bool = False,
    reference: FragilityCurves | None = None,
    reference_label: str = "reference",
    ax: Axes | None = None,
    **line_style: Any,
) -> Axes:
    """Draw fragility curves. A stretch that the data do not support is dotted.

    Colour and marker show the state reached, and dashes the initial state.

    Parameters
    ----------
    curves
        The curves.
    from_state
        Draw only the curves from this initial state. By default, all.
    exactly
        Draw the probability of ending in exactly each state, the initial one included, instead
        of that of reaching it or worse.
    bands
        The levels of the shaded bands, such as ``(0.5, 0.9)``. Curves without replicates have
        at most the 90% band.
    label
        Put before each transition in the legend, to tell two sets of curves apart. As in
        matplotlib, one that starts with an underscore keeps the curves out of the legend.
    observed
        Add the shares of the fitted analyses that reached each state, in groups of similar IM.
    reference, reference_label
        Curves to compare with, such as empirical ones, and their name. Each is thin and black,
        with the dashes of the curve that it belongs to.
    ax
        Where to draw. By default, a new figure.
    **line_style
        Passed to :meth:`matplotlib.axes.Axes.plot`, such as ``linestyle="--"``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from fragkit.fragility import FragilityCurves
    >>> from fragkit.plotting import plot_curves
    >>> curves = FragilityCurves(
    ...     im_name="PGA", im=[1.0, 2.0, 4.0], transitions=[(0, 1)], exceedance=[[0.1, 0.5, 0.9]]
    ... )
    >>> plot_curves(curves).get_xlabel()
    'PGA (m/s²)'
    """
    _check_request(curves, from_state, exactly, observed, reference)
    ax = axes_or_new(ax)
    from_states = curves.from_states if from_state is None else (from_state,)
    for order, start in enumerate(from_states):
        mildest = start if exactly else start + 1
        for to_state in range(mildest, curves.n_states):
            curve = _Curve(start, to_state, exactly)
            name = transition_label(start, to_state, curves.n_states, exactly=exactly)
            style = _default_style(to_state, order, markers=not observed)
            style["label"] = f"{plain(label)}, {name}" if label else name
            style |= normalize_kwargs(line_style, Line2D)
            _draw_line(ax, curves, curve, style)
            if observed:
                _draw_observed(ax, curves, curve, style["color"], filled=order % 2 == 0)
            if reference is not None:
                dashes = style["linestyle"]
                _draw_reference(ax, curves, reference, curve, plain(reference_label), dashes)
            _draw_bands(ax, curves, curve, bands, style["color"])
    ax.set_xlabel(plain(measure_label(curves.im_name, curves.im_unit)))
    ax.set_ylabel("P(exactly this state)" if exactly else "P(this state or worse)")
    ax.set_ylim(-0.02, 1.02)
    _draw_legend(ax, last=(plain(reference_label), _OBSERVED, _UNSUPPORTED))
    return ax


def transition_label(
    from_state: int, to_state: int, n_states: int, *, exactly: bool = False
) -> str:
    """``0→≥1``, or ``0→2`` where no state is worse."""
    if exactly or to_state == n_states - 1:
        return f"{from_state}→{to_state}"
    return f"{from_state}→≥{to_state}"


def measure_label(name: str, unit: str | None = None) -> str:
    """An intensity measure with its ``unit``, or with the one that fragkit knows for it."""
    unit = measure_unit(name) if unit is None else unit
    return name if unit is None else f"{name} ({unit or 'dimensionless'})"


def _check_request(
    curves: FragilityCurves,
    from_state: int | None,
    exactly: bool,
    observed: bool,
    reference: FragilityCurves | None,
) -> None:
    if from_state is not None and from_state not in curves.from_states:
        raise InputError(f"there are no curves from state {from_state}")
    if observed and (exactly or _observed_groups(curves) is None):
        raise InputError("only a fit has observed shares, and only for 'this state or worse'")
    if reference is not None and reference.im_name != curves.im_name:
        raise InputError(f"the reference is against {reference.im_name}, not {curves.im_name}")


def _default_style(to_state: int, order: int, *, markers: bool) -> dict[str, Any]:
    """The style of a curve whose initial state is number ``order`` among those drawn."""
    # Each state's markers start elsewhere along the line, so that close curves can be told apart.
    first_marker = 0.04 * (1 + to_state % 4)
    return {
        "color": state_colour(to_state),
        "linestyle": _DASHES[order % len(_DASHES)],
        "marker": _MARKERS[to_state % len(_MARKERS)],
        "markersize": 3.5 if markers else 0,
        "markevery": (first_marker, 0.2),
    }


def _draw_line(ax: Axes, curves: FragilityCurves, curve: _Curve, style: dict[str, Any]) -> None:
    values = curves.probability(curve.from_state, curve.to_state, exactly=curve.exactly)
    supported = _supported(curves, curve)
    if supported.any():
        ax.plot(curves.im, np.where(supported, values, np.nan), **style)
    if supported.all():
        return
    # One more point at each end joins the dotted stretch to the supported one.
    dotted = np.convolve(~supported, np.ones(3))[1:-1] > 0
    dotted_style: dict[str, Any] = style | {"linestyle": ":"}
    if supported.any():
        dotted_style |= {"marker": "", "label": "_"}
    ax.plot(curves.im, np.where(dotted, values, np.nan), **dotted_style)
    ax.plot([], [], ":", color=_NEUTRAL_GREY, label=_UNSUPPORTED)


def _supported(curves: FragilityCurves, curve: _Curve) -> Bools:
    """Where the data support every exceedance curve that this curve is made from."""
    if curves.supported is None:
        return np.ones(curves.im.size, dtype=bool)
    states = [curve.to_state, curve.to_state + 1] if curve.exactly else [curve.to_state]
    start = curve.from_state
    rows = [curves.index(start, state) for state in states if start < state < curves.n_states]
    return np.asarray(curves.supported[rows].all(axis=0))


def _observed_groups(curves: FragilityCurves) -> Any:
    """A fit's counts of analyses, by transition and group of similar IM. None for other curves."""
    return curves.diagnostics.get("observed")


def _draw_observed(
    ax: Axes, curves: FragilityCurves, curve: _Curve, colour: Any, filled: bool
) -> None:
    groups = [
        group
        for group in _observed_groups(curves)
        if group["from_state"] == curve.from_state and group["to_state"] == curve.to_state
    ]
    im = [group["im"] for group in groups]
    shares = [group["exceeded"] / group["analyses"] for group in groups]
    ax.plot(im, shares, "o", color=colour, mfc=colour if filled else "w", markersize=4.5)
    ax.plot([], [], "o", color=_NEUTRAL_GREY, markersize=4.5, label=_OBSERVED)


def _draw_reference(
    ax: Axes,
    curves: FragilityCurves,
    reference: FragilityCurves,
    curve: _Curve,
    label: str,
    dashes: Any,
) -> None:
    """Draw the reference's curve, if it has this one, over the IMs that both cover."""
    if curve.from_state not in reference.from_states or curve.to_state >= reference.n_states:
        return
    im = reference.im.clip(curves.im[0], curves.im[-1])
    im = im.clip(reference.im[0], reference.im[-1])
    values = reference.probability(curve.from_state, curve.to_state, im, exactly=curve.exactly)
    is_listed = label in ax.get_legend_handles_labels()[1]
    ax.plot(
        im, values, color="k", linewidth=0.8, linestyle=dashes, label="_" if is_listed else label
    )


def _draw_bands(
    ax: Axes, curves: FragilityCurves, curve: _Curve, levels: Sequence[float], colour: Any
) -> None:
    for level in levels:
        if _has_band(curves, curve, level):
            edges = curves.band(curve.from_state, curve.to_state, level, exactly=curve.exactly)
            ax.fill_between(curves.im, *edges, color=colour, alpha=BAND_OPACITY, lw=0)


def _has_band(curves: FragilityCurves, curve: _Curve, level: float) -> bool:
    """Replicates give any band. A stored band has one level, and is for "this state or worse"."""
    if curves.replicates is not None:
        return True
    is_exceedance = not curve.exactly or curve.to_state == curves.n_states - 1
    return curves.lower is not None and is_exceedance and level == BAND_LEVEL


def _draw_legend(ax: Axes, last: Sequence[str]) -> None:
    """One entry for each label, with those in ``last`` at the end."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if entries:
        names = sorted(entries, key=lambda name: name in last)
        ax.legend([entries[name] for name in names], names, handlelength=3.2)
