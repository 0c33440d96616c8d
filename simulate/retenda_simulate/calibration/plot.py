"""A picture of a fit. This module needs matplotlib, from the extra `[plots]`."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from retenda_files.saving import save
from retenda_simulate.calibration.fit import Fit

_MEASURED, _FITTED = "#1f6fb2", "#c8551b"


def plot_fit(fit: Fit, path: Path) -> None:
    """Accuracy and time against units kept, in the format that the path's suffix names."""
    kept, accuracy, seconds = np.array(fit.runs, float).T
    fewest, most = fit.measured_range
    end = max(most, fit.data_units)
    sizes = np.linspace(0, end, 400)

    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    panels = (
        (left, accuracy, [fit.accuracy(size) for size in sizes], "Accuracy"),
        (right, seconds, fit.cost.T0 * sizes, "Retraining time (seconds)"),
    )
    for axes, measured, fitted, title in panels:
        axes.axvspan(0, fewest, color="0.92", label="extrapolated")
        axes.axvspan(most, end, color="0.92", linewidth=0)
        axes.plot(sizes, fitted, color=_FITTED, label="fitted terms")
        axes.plot(kept, measured, "o", color=_MEASURED, markersize=4, alpha=0.7, label="runs")
        axes.set_title(title, loc="left")
        axes.set_xlabel("units kept")
        axes.set_xlim(0, end * 1.02)
        axes.xaxis.set_major_formatter(EngFormatter(sep="") if end >= 10**5 else "{x:,.0f}")
        axes.spines[["top", "right"]].set_visible(False)
    # The curve can fall far below the runs, which would squash them into a line.
    margin = 0.1 * np.ptp(accuracy)
    left.set_ylim(accuracy.min() - 2 * margin, max(accuracy.max(), fit.full_accuracy) + margin)
    left.yaxis.set_major_formatter(PercentFormatter(1))
    left.legend(loc="lower right", frameon=False, reverse=True)
    right.set_ylim(bottom=0)
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:], dpi=120)
    save(path, [picture.getvalue()], private=False)
