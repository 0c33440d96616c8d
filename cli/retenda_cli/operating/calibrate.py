"""`retenda calibrate`: cost terms from measured retraining runs."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from retenda_cli.output import JsonFlag, note, print_json, say
from retenda_cli.reading import parse_file
from retenda_files.saving import save
from retenda_protocol import limits

if TYPE_CHECKING:
    from retenda_simulate.calibration.fit import Fit

# The paper's values. Runs cannot tell what accuracy and time are worth, so the command says when
# it has assumed these.
_ALPHA, _BETA = 1500.0, 1.0


def run(
    file: Annotated[
        Path, typer.Argument(help="A CSV of runs with the columns kept, accuracy and seconds.")
    ],
    alpha: Annotated[
        float | None,
        typer.Option(
            help="What losing all accuracy would cost: 100 times the cost of one point.",
            show_default=f"{_ALPHA:g}",
        ),
    ] = None,
    beta: Annotated[
        float | None,
        typer.Option(help="What one second of retraining costs.", show_default=f"{_BETA:g}"),
    ] = None,
    units: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=limits.UNITS_PER_EVENT,
            help="All the data in the model, which is written as model_units.",
            show_default="the largest run",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the terms to this TOML file, and not to stdout.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(help="Plot the fit: .png, .svg or .pdf.", show_default="beside --out"),
    ] = None,
    as_json: JsonFlag = False,
    units_each: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=limits.UNITS_PER_SUBSCRIBER,
            help="One person's units, to tell whether anybody would sell.",
            show_default="1,000, or 1% of the model",
        ),
    ] = None,
) -> None:
    """Fit the cost terms to measured retraining runs."""
    from retenda_simulate.calibration.doubts import doubts
    from retenda_simulate.calibration.fit import fit_cost
    from retenda_simulate.calibration.runs import RUNS_BYTES, read_runs

    if plot is None and out and out.suffix:
        plot = out.with_suffix(".png")
    _check_options(file, alpha, beta, out, plot)
    runs = parse_file(file, read_runs, RUNS_BYTES)
    fit = fit_cost(runs, alpha=alpha or _ALPHA, beta=_BETA if beta is None else beta, units=units)
    fewest, most = fit.measured_range
    note(
        f"Fitted {len(runs):,} runs that kept from {fewest:,} to {most:,} units "
        f"(R² = {fit.accuracy_r_squared:.3f}). Accuracy is {fit.full_accuracy:.1%} "
        f"with all {fit.data_units:,} and {fit.accuracy(fewest):.1%} with {fewest:,}."
    )
    if alpha is None:
        note(f"Assumed that a point of accuracy is worth {_ALPHA / 100:g}: set yours with --alpha.")
    if beta is None:
        note(f"Assumed that a second of retraining costs {_BETA:g}: set yours with --beta.")
    warnings = doubts(fit, units_each)
    for warning in warnings:
        note(f"warning: {warning}")

    if out:
        save(out, [fit.to_toml().encode()], private=False)
        note(f"Wrote the terms. Next: retenda forecast {out}, and retenda event create {out}")
    elif not as_json:
        say(fit.to_toml().rstrip())
    plotted = _plot(fit, plot)
    if as_json:
        print_json(
            {
                "cost": fit.cost.model_dump(),
                "units": fit.data_units,
                "accuracy": fit.full_accuracy,
                "r_squared": fit.accuracy_r_squared,
                "runs": len(runs),
                "warnings": warnings,
                "plot": str(plot) if plotted else None,
            }
        )


def check_plot(plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise typer.BadParameter("must end in .png, .svg or .pdf", param_hint="--plot")


def _check_options(
    file: Path, alpha: float | None, beta: float | None, out: Path | None, plot: Path | None
) -> None:
    if alpha is not None and not 0 < alpha < math.inf:
        raise typer.BadParameter("must be a number greater than 0", param_hint="--alpha")
    if beta is not None and not 0 <= beta < math.inf:
        raise typer.BadParameter("must be a number, 0 or greater", param_hint="--beta")
    check_plot(plot)
    paths = [path.resolve() for path in (file, out, plot) if path]
    if len(set(paths)) < len(paths):
        raise typer.BadParameter("FILE, --out and --plot must be different files")


def _plot(fit: "Fit", path: Path | None) -> bool:
    if path is None:
        note("Add --out terms.toml to save the terms, and a plot of the fit beside them.")
        return False
    if find_spec("matplotlib") is None:
        note("Skipped the plot, which needs matplotlib: pip install 'retenda[plots]'")
        return False
    from retenda_simulate.calibration.plot import plot_fit

    plot_fit(fit, path)
    note(f"Plotted the fit in {path}")
    return True
