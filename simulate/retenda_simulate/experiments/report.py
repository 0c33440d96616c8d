"""The report: one HTML page that needs no other file, and each section's plot and CSV beside it."""

import math
from base64 import b64encode
from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from retenda_files.export import csv_lines
from retenda_files.saving import save
from retenda_simulate.experiments import beyond, paper
from retenda_simulate.experiments.plots import plot
from retenda_simulate.experiments.runner import Estimate, Results, estimate, run_settings
from retenda_simulate.experiments.sections import Panel, Point, Section

_COLUMNS = ("quantity", "series", "axis", "x", "mean", "low", "high", "runs", "paper", "agrees")


class Row(NamedTuple):
    panel: Panel
    point: Point
    found: Estimate

    @property
    def agrees(self) -> bool | None:
        printed = self.point.paper
        return self.found.agrees_with(printed, self.point.setting.runs) if printed else None

    def to_json(self) -> dict[str, Any]:
        panel, point, found = self
        figures = (found.mean, found.mean - found.margin, found.mean + found.margin)
        shown = [float(f"{figure:.9g}") if math.isfinite(figure) else None for figure in figures]
        printed = float(point.paper) if point.paper else None
        cells = (panel.title, point.series, panel.x_label, point.x, *shown, found.runs)
        return dict(zip(_COLUMNS, (*cells, printed, self.agrees), strict=True))


def write_report(
    folder: Path, seed: int, most_runs: int | None, progress: Callable[[int, int], None]
) -> dict[str, list[Row]]:
    """Run every experiment, write the files, and return each section's rows by its name."""
    parts = {"The paper's experiments": paper.sections(), "Beyond the paper": beyond.sections()}
    sections = [section for part in parts.values() for section in part]
    settings = (setting for section in sections for setting in section.settings())
    results = run_settings(settings, seed, most_runs, progress)
    rows = {
        section.name: [
            Row(panel, point, estimate(point, results)) for panel, point in section.points()
        ]
        for section in sections
    }
    contents, body = [], []
    for heading, part in parts.items():
        links = "".join(f'<li><a href="#{s.name}">{escape(s.title)}</a></li>' for s in part)
        contents.append(f"<div><strong>{escape(heading)}</strong><ul>{links}</ul></div>")
        body.append(f"<h2>{escape(heading)}</h2>")
        body += [_write_section(folder, section, rows[section.name], results) for section in part]
    verdicts = [row.agrees for each in rows.values() for row in each]
    page = Template(
        files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    ).substitute(
        options=f"--seed {seed}" + (f" --runs {most_runs}" if most_runs else ""),
        agreeing=verdicts.count(True),
        differing=verdicts.count(False),
        contents="\n".join(contents),
        body="\n".join(body),
    )
    save(folder / "report.html", [page.encode()], private=False)
    return rows


def _write_section(folder: Path, section: Section, rows: list[Row], results: Results) -> str:
    """Writes its plot and CSV, and returns its part of the page."""
    name = section.name
    picture = plot(section, results).encode()
    # With the mark, a spreadsheet reads λ and θ as UTF-8.
    table = csv_lines([_COLUMNS, *([*row.to_json().values()] for row in rows)]).encode("utf-8-sig")
    save(folder / f"{name}.svg", [picture], private=False)
    save(folder / f"{name}.csv", [table], private=False)
    notable = [row for row in rows if row.point.paper or row.panel in section.unplotted]
    described = ", ".join(dict.fromkeys(panel.title for panel in section.panels))
    return "\n".join(
        [
            f'<section id="{name}"><h3>{escape(section.title)}</h3>',
            *(f"<p>{escape(paragraph)}</p>" for paragraph in section.text),
            f'<img alt="Plots: {escape(described)}" src="{_inline("image/svg+xml", picture)}">',
            _table(notable) if notable else "",
            f"<details><summary>All {len(rows)} figures</summary>{_table(rows)}</details>",
            f'<p><a download="{name}.csv" href="{_inline("text/csv", table)}">{name}.csv</a></p>',
            "</section>",
        ]
    )


def _table(rows: Sequence[Row]) -> str:
    def line(tag: str, cells: Iterable[str], kind: str = "") -> str:
        inner = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
        return f'<tr class="{kind}">{inner}</tr>'

    compared = any(row.point.paper for row in rows)
    lines = [line("th", ("Quantity", "Where", "Ours", "Runs", *(("Paper", "Verdict") * compared)))]
    for row in rows:
        panel, point, found = row
        where = point.x if isinstance(point.x, str) else f"{panel.x_label} = {point.x:g}"
        verdict = {True: "agrees", False: "differs", None: ""}[row.agrees]
        cells = (panel.title, ", ".join(filter(None, (point.series, where))), with_margin(found))
        printed = (point.paper, verdict) * compared
        lines.append(line("td", (*cells, f"{found.runs:,}", *printed), verdict))
    return '<div class="table" tabindex="0"><table>' + "\n".join(lines) + "</table></div>"


def with_margin(found: Estimate) -> str:
    """The mean to as many places as its interval warrants."""
    if not found.margin > 1e-10 * max(abs(found.mean), 1e-3):
        return f"{round(found.mean, 9) + 0:,.6g}" if found.runs else "undefined"
    places = max(0, 1 - math.floor(math.log10(found.margin)))
    return f"{found.mean:,.{places}f} ± {found.margin:,.{places}f}"


def _inline(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{b64encode(data).decode()}"
