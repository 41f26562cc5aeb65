"""The plots of a comparison, as SVG."""

import io
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from cdgraph.experiment.plan import Variant
from cdgraph.experiment.results import Result

_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "cdgraph",
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
}
_COLOURS = {"better": "#1a7f37", "worse": "#c4320a", "": "#57606a"}
_MARKERS = "osD^vP*X"
_LONGEST_LABEL = 40


class Plot(NamedTuple):
    caption: str
    svg: bytes


class _Measure(NamedTuple):
    """`field` is a figure of `Result`, and `change` the start of the names of its change."""

    field: str
    change: str
    label: str


_MEASURES = (
    _Measure("wer", "wer", "word error rate, %"),
    _Measure("tree_likelihood", "tree", "tree likelihood per frame"),
)


def plots(variants: Sequence[Variant], results: Sequence[Result]) -> list[Plot]:
    """For each measure that differs between the variants: its curves, and its changes."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.simplefilter("ignore", UserWarning)  # of glyphs, which the browser will supply
        return [plot for measure in _MEASURES for plot in _plots_of(measure, variants, results)]


def _plots_of(
    measure: _Measure, variants: Sequence[Variant], results: Sequence[Result]
) -> Iterator[Plot]:
    pairs = zip(variants, results, strict=True)
    measured = [(v, r) for v, r in pairs if getattr(r, measure.field) is not None]
    if len({getattr(result, measure.field) for _, result in measured}) < 2:
        return
    axis, curves = _curves(measure, measured)
    if len({x for points in curves.values() for x, _ in points}) > 1:
        yield _curve_plot(measure, axis, curves)
    if changed := [r for r in results if getattr(r, f"{measure.change}_change") is not None]:
        yield _change_plot(measure, changed)


def _curves(
    measure: _Measure, measured: Sequence[tuple[Variant, Result]]
) -> tuple[str, dict[str, list[tuple[float, float]]]]:
    """Along the last axis of the grid that holds numbers, or else along the tied states."""
    axes = [
        a for a in measured[0][0].choices if all(_number(v, a) is not None for v, _ in measured)
    ]
    axis = axes[-1] if axes else ""
    curves: dict[str, list[tuple[float, float]]] = {}
    for variant, result in measured:
        name = ", ".join(choice for a, choice in variant.choices.items() if a != axis)
        x = _number(variant, axis) if axis else result.tied_states
        curves.setdefault(name, []).append((x or 0, getattr(result, measure.field)))
    return axis or "tied states", curves


def _number(variant: Variant, axis: str) -> float | None:
    try:
        value = float(variant.choices[axis].rpartition("=")[2])
    except ValueError:
        return None
    return value if abs(value) < 1e15 else None


def _curve_plot(measure: _Measure, axis: str, curves: dict[str, list[tuple[float, float]]]) -> Plot:
    axes = _axes(3.0)
    lines = [
        axes.plot(*zip(*sorted(points), strict=True), marker=_MARKERS[i % len(_MARKERS)], ms=5)[0]
        for i, points in enumerate(curves.values())
    ]
    xs = sorted({x for points in curves.values() for x, _ in points})
    if axis != "tied states" and len(xs) <= 10:
        if xs[0] >= 0 and xs[-1] >= 10 * (least := min(x for x in xs if x > 0)):
            axes.set_xscale("symlog", linthresh=least, linscale=0.3)
            axes.set_xlim(xs[0] - least / 5, xs[-1] * 1.2)
        axes.set_xticks(xs, [f"{x:g}" for x in xs])
        axes.xaxis.set_minor_locator(NullLocator())
    if 1 < len(curves) <= 12:
        labels = list(map(_label, curves))
        axes.legend(lines, labels, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(xlabel=_label(axis), ylabel=measure.label)
    return Plot(f"The {measure.label.partition(',')[0]} by {axis}.", _svg(axes))


def _change_plot(measure: _Measure, results: Sequence[Result]) -> Plot:
    axes = _axes(0.9 + 0.22 * len(results))
    for row, result in enumerate(results):
        change, low, high = (
            getattr(result, f"{measure.change}_change{end}") for end in ("", "_low", "_high")
        )
        colour = _COLOURS[result.verdict(measure.change)]
        axes.plot(change, row, "o", color=colour, ms=5)
        if low is not None:
            axes.hlines(row, low, high, colour)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(results)), [_label(result.variant) for result in results])
    axes.set(xlabel=f"change in {measure.label}", ylim=(len(results) - 0.5, -0.5))
    caption = f"The {measure.label.partition(',')[0]} less the control's, with its 95% interval."
    return Plot(caption, _svg(axes))


def _label(text: str) -> str:
    """Short, and without the characters that XML cannot hold."""
    text = "".join(c if c.isprintable() else "?" for c in text)
    return text if len(text) <= _LONGEST_LABEL else f"{text[:19]}…{text[-20:]}"


def _axes(height: float) -> Axes:
    axes = Figure((6.0, height), layout="constrained").subplots()
    axes.grid(color="#eaeef2")
    axes.set_axisbelow(True)
    return axes


def _svg(axes: Axes) -> bytes:
    data, figure = io.BytesIO(), axes.figure
    assert isinstance(figure, Figure)
    figure.savefig(data, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Type")))
    return data.getvalue()
