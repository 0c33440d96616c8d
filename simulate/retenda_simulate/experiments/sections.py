"""What a report is made of: sections of panels of points, each the mean of one measure."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from retenda_simulate.experiments.setting import Setting


@dataclass(frozen=True, slots=True)
class Point:
    series: str
    x: float | str
    setting: Setting
    measure: str = "welfare"
    minus: Setting | None = None
    """Subtract the same measure under this setting, population by population."""
    over: Setting | None = None
    """Or divide by it."""
    paper: str = ""
    """The paper's figure as it prints it, so that its rounding is known."""


@dataclass(frozen=True, slots=True)
class Panel:
    title: str
    x_label: str
    points: Sequence[Point]
    log_x: bool = False
    log_y: bool = False


def panels_of(points: Sequence[Point], titles: Mapping[str, str], x_label: str = "") -> list[Panel]:
    """The same points in one panel for each measure that `titles` names."""
    return [
        Panel(title, x_label, [replace(point, measure=measure) for point in points])
        for measure, title in titles.items()
    ]


@dataclass(frozen=True, slots=True)
class Section:
    name: str
    """The stem of its plot's and its CSV's file names."""
    title: str
    text: Sequence[str]
    """Its paragraphs. They quote no results, since those come from the runs."""
    panels: Sequence[Panel]
    unplotted: Sequence[Panel] = ()

    def points(self) -> Iterator[tuple[Panel, Point]]:
        for panel in (*self.panels, *self.unplotted):
            for point in panel.points:
                yield panel, point

    def settings(self) -> Iterator[Setting]:
        for _, point in self.points():
            yield from filter(None, (point.setting, point.minus, point.over))
