"""`retenda reproduce`: the paper's experiments and those beyond it, as one report."""

import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from retenda_cli.output import JsonFlag, note, print_json, say
from retenda_protocol.errors import InputError, RetendaError


def run(
    out: Annotated[Path, typer.Option(help="The folder for report.html, its plots and CSV files.")],
    runs: Annotated[
        int | None,
        typer.Option(min=2, help="At most this many runs a figure.", show_default="the paper's"),
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 42,
    as_json: JsonFlag = False,
) -> None:
    """Run the paper's experiments, and set each figure beside the paper's."""
    if find_spec("matplotlib") is None:
        raise RetendaError("the report needs matplotlib: pip install 'retenda[plots]'")
    try:  # Now, and not after minutes of work.
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(f"cannot write into the folder {out}: {error.strerror}") from None

    from retenda_simulate.experiments.report import write_report

    sections = write_report(out, seed, runs, _show_progress)
    page = out / "report.html"
    if as_json:
        figures = {name: [row.to_json() for row in rows] for name, rows in sections.items()}
        print_json({"report": str(page), "seed": seed, "sections": figures})
        return
    verdicts = [row.agrees for rows in sections.values() for row in rows]
    say(f"{verdicts.count(True)} figures agree with the paper, {verdicts.count(False)} differ.")
    say(f"The report says where and why: {page}")


def _show_progress(done: int, batches: int) -> None:
    line = f"Ran {done:,} of {batches:,} batches"
    if sys.stderr.isatty():
        print(f"\r{line}", end="\n" * (done == batches), file=sys.stderr, flush=True)
    elif done * 10 // batches > (done - 1) * 10 // batches:
        note(line)
    if done == batches:
        note("Drawing the plots")
