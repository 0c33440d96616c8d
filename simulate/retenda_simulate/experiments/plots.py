"""A section's panels as one SVG picture. This module needs matplotlib, from the extra `[plots]`."""

import io
import textwrap
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from retenda_simulate.experiments.paper import SEVEN
from retenda_simulate.experiments.runner import Results, estimate
from retenda_simulate.experiments.sections import Panel, Section

# Okabe and Ito's colours, which stay apart for colour-blind readers. Markers differ too.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#666666", "#e69f00", "#56b4e9")
_MARKERS = "os^Dv<."
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.hspace": 0.08,
    "figure.constrained_layout.wspace": 0.05,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "svg.fonttype": "none",
    "svg.hashsalt": "retenda",  # Otherwise the same picture gets new ids each time.
}


def plot(section: Section, results: Results) -> str:
    count = len(section.panels)
    columns = 2 if count == 4 else min(count, 3)
    rows = count // columns
    names = list(dict.fromkeys(point.series for each in section.panels for point in each.points))
    # A mechanism looks the same in every section.
    styles = {
        name: SEVEN.index(name) if name in SEVEN else index
        for index, name in enumerate(filter(None, names))
    }
    with matplotlib.rc_context(_STYLE):
        figure = Figure(figsize=(10, 0.8 + 2.6 * rows), layout="constrained")
        legend: dict[str, Any] = {}
        for panel, axes in zip(
            section.panels, figure.subplots(rows, columns, squeeze=False).flat, strict=True
        ):
            legend |= _draw(axes, panel, results, styles)
        order = sorted(legend, key=lambda name: name == "paper")
        figure.legend(
            [legend[name] for name in order],
            order,
            loc="outside upper right",
            ncols=8,
            frameon=False,
        )
        picture = io.StringIO()
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    return picture.getvalue()


def _draw(axes: Axes, panel: Panel, results: Results, styles: dict[str, int]) -> dict[str, Any]:
    """Draw one panel, and return its legend's entries by name."""
    categories = list(dict.fromkeys(p.x for p in panel.points if isinstance(p.x, str)))
    names = list(dict.fromkeys(point.series for point in panel.points))
    legend: dict[str, Any] = {}
    for place, name in enumerate(names):
        points = [point for point in panel.points if point.series == name]
        shift = 0.15 * (place - (len(names) - 1) / 2)
        xs = [categories.index(p.x) + shift if isinstance(p.x, str) else p.x for p in points]
        found = [estimate(point, results) for point in points]
        style = styles.get(name, 0)
        legend[name if len(styles) > 1 else "ours, with its 95% interval"] = axes.errorbar(
            xs,
            [each.mean for each in found],
            [each.margin for each in found],
            color=_COLOURS[style],
            marker=_MARKERS[style],
            linestyle="none" if categories else "-",
            zorder=3 - style / 10,
        )
        printed = [
            (x, float(point.paper)) for x, point in zip(xs, points, strict=True) if point.paper
        ]
        if printed:
            look: dict[str, Any] = {"marker": "x", "markersize": 8, "linestyle": "none"}
            axes.plot(
                *zip(*printed, strict=True),
                color=_COLOURS[style] if len(styles) > 1 else "black",
                **look,
            )
            [legend["paper"]] = axes.plot([], [], color="black", **look)
    axes.set(title=panel.title, xlabel=panel.x_label)
    if categories:
        labels = [textwrap.fill(name, 12, break_long_words=False) for name in categories]
        axes.set_xticks(range(len(categories)), labels)
        axes.set_xlim(-0.5, len(categories) - 0.5)
    if panel.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_locator(NullLocator())
    if panel.log_y:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_locator(NullLocator())
    return legend
