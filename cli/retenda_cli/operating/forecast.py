"""`retenda forecast`: what terms would buy, cost and gain."""

import io
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from retenda_cli.operating.calibrate import check_plot
from retenda_cli.operating.rosters import SubjectColumn, UnitsColumn, hinting_at_columns
from retenda_cli.output import JsonFlag, note, print_json, print_table, say
from retenda_cli.reading import parse_file
from retenda_files.saving import save
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError

_BAR_CHARACTERS = 30
_PAGE_SUBSCRIBERS = 65_536


def _number(text: str) -> float:
    from retenda_files.cells import parse_decimal

    try:
        return float(parse_decimal(text.strip()))
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


def _share(text: str) -> float:
    return _number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def run(
    terms: Annotated[Path, typer.Argument(help="A TOML or JSON file.")],
    roster: Annotated[
        Path | None, typer.Option(help="Without one, a roster is made up to fit the terms.")
    ] = None,
    half: Annotated[
        float | None,
        typer.Option(
            parser=_number,
            metavar="MONEY",
            help="The least that a typical person would accept for half of their data to be kept.",
            show_default="5, or a quarter of --all",
        ),
    ] = None,
    whole: Annotated[
        float | None,
        typer.Option(
            "--all",
            parser=_number,
            metavar="MONEY",
            help="The same for all of it.",
            show_default="four times --half",
        ),
    ] = None,
    answering: Annotated[
        float | None,
        typer.Option(
            parser=_share, metavar="SHARE", help="How many leave an offer.", show_default="50%"
        ),
    ] = None,
    subscribers: Annotated[int | None, typer.Option(help="The size of the roster.")] = None,
    units_each: Annotated[int | None, typer.Option(help="One person's units, on average.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Save a plot: .png, .svg or .pdf.")] = None,
    as_json: JsonFlag = False,
    subject_column: SubjectColumn = None,
    units_column: UnitsColumn = None,
) -> None:
    """Say what terms would buy, cost and gain, from a guess at what people ask."""
    from retenda_files.roster.reader import read_roster
    from retenda_files.terms import read_terms
    from retenda_protocol.market.forecast import forecast
    from retenda_protocol.market.guesses import Guess
    from retenda_protocol.terms.terms import TermsError

    def totals(data: bytes) -> tuple[int, int]:
        pages = read_roster(
            data,
            page_size=_PAGE_SUBSCRIBERS,
            subject_column=subject_column,
            units_column=units_column,
        )
        sums = [(len(page.units), int(page.units.sum())) for page in pages if page]
        if not any(units for _, units in sums):
            raise InputError("the roster has no units, so there is nothing to buy")
        return sum(count for count, _ in sums), sum(units for _, units in sums)

    try:
        guess = Guess(half, whole, answering, subscribers, units_each)
    except TermsError as error:
        name, reason = error.problems[0]
        raise typer.BadParameter(reason, param_hint=f"--{name.replace('_', '-')}") from None
    check_plot(plot)
    if plot and find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib: pip install 'retenda[plots]'")
    checked = parse_file(terms, read_terms)
    with hinting_at_columns():
        size = parse_file(roster, totals, limits.ROSTER_BYTES) if roster else (0, 0)
    found = forecast(checked, guess, *size)
    print_json(found) if as_json else _print(found)
    if plot:
        _plot(found, plot)
        note(f"Plotted the forecast in {plot}")


def _print(found: Json) -> None:
    from retenda_protocol.market.forecast import roughly

    def shown(figure: int | str) -> str:
        return roughly(figure) if isinstance(figure, str) else f"{figure:,}"

    def with_range(schedule: Json, name: str) -> str:
        likely, low, high = (shown(schedule[case][name]) for case in ("likely", "low", "high"))
        return likely if low == high else f"{likely} ({low} to {high})"

    currency, own = found["currency"], found["schedules"][0]
    kept, paid, gain = (shown(own["likely"][name]) for name in ("retained", "paid", "gain"))
    say(
        found["warning"]
        or f"You would keep about {kept} of {found['units']:,} units, pay {paid} {currency}, and "
        f"gain {gain} {currency} over erasing them all.\nYou would pay at most "
        f"{roughly(found['most_for_one_person'])} {currency} for one person's "
        f"{found['units_each']:,} units, short of a buyout."
    )
    say()
    rows = {"retained": "units kept", "paid": f"paid, {currency}", "gain": f"gain, {currency}"}
    print_table(
        ["", f"{own['kind']} (these terms)", *(each["kind"] for each in found["schedules"][1:])],
        (
            [label, *(with_range(each, name) for each in found["schedules"])]
            for name, label in (rows | {"rounds": "rounds"}).items()
        ),
    )
    if (most := max(float(point["gain"]) for point in own["by_ask"])) > 0:
        say(f"\nYour gain, by what people ask for all of their units, in {currency}:")
        for point in own["by_ask"]:
            bar = "#" * round(_BAR_CHARACTERS * float(point["gain"]) / most)
            mark = " (the guess)" if point["all"] == found["all"] else ""
            say(f"{roughly(point['all']):>10} | {bar} {roughly(point['gain'])}{mark}")
    say("\nThis assumes:")
    for assumption in found["assumptions"]:
        say(f"- {assumption}")
    say("Give your own with --half, --all, --answering, and --roster or --subscribers.")


def _plot(found: Json, path: Path) -> None:
    from matplotlib.figure import Figure

    currency, guessed = found["currency"], float(found["all"])
    titles = {"retained": "Units kept", "paid": f"Paid, {currency}", "gain": f"Gain, {currency}"}
    figure = Figure(figsize=(12, 4), layout="constrained")
    for axes, (name, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        axes.axvspan(guessed / 2, guessed * 2, color="0.92", label="half to twice the guess")
        for schedule, style in zip(found["schedules"], ("o-", "s--", "^:"), strict=False):
            points = [(float(at["all"]), float(at[name])) for at in schedule["by_ask"]]
            axes.plot(*zip(*points, strict=True), style, label=schedule["kind"])
        axes.set_xscale("log", base=2)
        axes.set_xticks([ask for ask, _ in points], [f"{ask:g}" for ask, _ in points])
        axes.set_xlabel(f"what people ask for all of their units, {currency}")
        axes.set_title(title, loc="left")
        axes.set_ylim(bottom=0)
        axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:], dpi=120)
    save(path, [picture.getvalue()], private=False)
