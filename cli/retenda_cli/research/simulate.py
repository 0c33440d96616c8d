"""`retenda simulate`: one population under one mechanism, or under all of them."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from retenda_cli.output import JsonFlag, note, print_json, print_rounds, print_table, say
from retenda_cli.reading import parse_file
from retenda_cli.research.demo import Budget, LadderFlag, ListShare
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError

if TYPE_CHECKING:
    from retenda_simulate.population import Population

Mechanism = Literal["iiq", "ciq", "opp", "bsp", "dnr", "gdpr", "full", "optimum", "all"]

_DRAWN = ("users", "lam", "k", "theta", "units", "informed", "absent")
_FOR_ONE_EVENT = ("live", "settlement", "measures")
_CONFLICTS = {
    "case": ("population", "terms", *_DRAWN),
    "population": _DRAWN,
    "events": ("search_rounds", *_FOR_ONE_EVENT),
    "search_rounds": ("adaptive", "ladder", "live"),
    "ladder": ("adaptive",),
}
_ONLY_FOR = {
    "live": ("iiq",),
    "events": ("iiq",),
    "budget": ("iiq",),
    "policy": ("iiq", "all"),
    "blur": ("iiq", "all"),
    "standing": ("iiq", "all"),
    "noise": ("opp", "all"),
    "search_rounds": ("iiq", "ciq"),
    "settlement": ("iiq", "ciq", "opp", "bsp", "dnr", "gdpr", "full", "optimum"),
}
_GAINS = {"operator_gain": "operator's gain", "subscribers_gain": "subscribers' gain"}
# The operator's payoff is measured against a model with no data at all. Most of it is the worth of
# units that were never for sale, so people are shown the gain instead.
_ONLY_IN_JSON = ("operator_payoff",)


def _drawn(help_text: str, default: str, *names: str, **bounds: Any) -> Any:
    panel = "A synthetic population"
    return typer.Option(
        *names, help=help_text, show_default=default, rich_help_panel=panel, **bounds
    )


def run(
    context: typer.Context,
    case: Annotated[Path | None, typer.Option(help="A file with terms and population.")] = None,
    population: Annotated[
        Path | None, typer.Option(help="A CSV with units, lambda and, if you like, k and theta.")
    ] = None,
    terms: Annotated[
        Path | None, typer.Option(help="TOML or JSON.", show_default="the paper's, scaled to size")
    ] = None,
    adaptive: Annotated[
        bool, typer.Option("--adaptive", help="Use the adaptive schedule.")
    ] = False,
    ladder: LadderFlag = False,
    budget: Budget = None,
    mechanism: Annotated[Mechanism, typer.Option(case_sensitive=False)] = "iiq",
    live: Annotated[bool, typer.Option("--live", help="Use a real server and sockets.")] = False,
    policy: Annotated[
        Literal["myopic", "marginal", "bayesian"] | None,
        typer.Option(
            help="marginal is myopic with the paper's buyout rule.", show_default="myopic"
        ),
    ] = None,
    blur: Annotated[bool, typer.Option("--blur", help="Every device blurs.")] = False,
    standing: ListShare = None,
    noise: Annotated[
        float | None, typer.Option(min=0, max=1e6, help="OPP's error σ in judging λ and θ.")
    ] = None,
    events: Annotated[
        int | None, typer.Option(min=1, max=1000, help="Run a series of this many events.")
    ] = None,
    growth: Annotated[
        int | None, typer.Option(min=0, help="Units that each subscriber adds between events.")
    ] = None,
    search_rounds: Annotated[
        int | None,
        typer.Option(
            min=1, max=limits.ROUNDS, help="Use the cheapest linear schedule of this many rounds."
        ),
    ] = None,
    measures: Annotated[
        bool, typer.Option("--measures", help="Add fairness, regret and supply by θ.")
    ] = False,
    settlement: Annotated[
        Path | None, typer.Option(help="Write each subscriber's result and payoff to this CSV.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, show_default="42; 0 for a case with price lists")
    ] = None,
    users: Annotated[
        int | None, _drawn("Subscribers.", "10", min=1, max=limits.SUBSCRIBERS)
    ] = None,
    lam: Annotated[
        str | None,
        _drawn("A number, uniform:LOW:HIGH, bimodal or pareto.", "uniform:0.5:30", "--lambda"),
    ] = None,
    k: Annotated[str | None, _drawn("As --lambda.", "1", "--k")] = None,
    theta: Annotated[str | None, _drawn("As --lambda.", "uniform:0:5")] = None,
    units: Annotated[str | None, _drawn("As --lambda.", "6000")] = None,
    informed: Annotated[
        float | None, _drawn("The share ρ on the roster.", "1", min=0, max=1)
    ] = None,
    absent: Annotated[
        float | None, _drawn("The share of those who never answer.", "0", min=0, max=1)
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Simulate an event, or one of the mechanisms that it is compared with."""
    given = {name: v for name, v in context.params.items() if v is not None and v is not False}
    _check_options(given, mechanism)
    if settlement and settlement.resolve() in [p.resolve() for p in (case, population, terms) if p]:
        raise typer.BadParameter("must not be one of the input files", param_hint="--settlement")

    from retenda_protocol.terms.terms import Adaptive, Ladder
    from retenda_simulate import Belief, Devices, read_population, read_terms, synthetic_terms
    from retenda_simulate.analysis import Analysis
    from retenda_simulate.case import CASE_BYTES, read_case
    from retenda_simulate.defaults import SEED
    from retenda_simulate.population_file import POPULATION_BYTES

    if case:
        chosen, people = parse_file(case, read_case, CASE_BYTES)
    else:
        people = (
            parse_file(population, read_population, POPULATION_BYTES)
            if population
            else _draw(given)
        )
        chosen = parse_file(terms, read_terms) if terms else synthetic_terms(len(people))
    if adaptive or ladder:
        chosen = chosen.model_copy(update={"schedule": Ladder() if ladder else Adaptive()})
    if budget is not None:
        chosen = chosen.model_copy(update={"budget": budget})
    if chosen.budget is not None and mechanism != "iiq":
        note("Only iiq keeps to the budget.")
    if seed is None:
        # The seed breaks ties in rationing, and the worked cases with price lists assume seed 0.
        seed = 0 if people.written_lists() else SEED
    belief = Belief() if policy == "bayesian" else None
    devices = Devices(
        "marginal" if policy == "marginal" else "whole", blur, belief, standing or 0.0
    )
    analysis = Analysis(chosen, people, devices, noise or 0.0, seed, measures, note)

    document: Json = {"users": len(people), "mechanism": mechanism}
    if search_rounds:
        document["schedule"] = analysis.search(search_rounds, mechanism)
    if events:
        document |= analysis.series(events, growth or 0)
    elif mechanism == "all":
        document |= analysis.comparison()
    else:
        document |= analysis.single(mechanism, live, settlement, listed=bool(case and as_json))
    if as_json:
        print_json(document)
    else:
        _show(document)


def _check_options(given: Mapping[str, object], mechanism: str) -> None:
    def flag(name: str) -> str:
        return "--lambda" if name == "lam" else f"--{name.replace('_', '-')}"

    for name in given:
        if clashes := [other for other in _CONFLICTS.get(name, ()) if other in given]:
            raise typer.BadParameter(f"{flag(name)} does not go with {flag(clashes[0])}")
        if mechanism not in _ONLY_FOR.get(name, (mechanism,)):
            raise typer.BadParameter(f"{flag(name)} does not go with --mechanism {mechanism}")
    if "growth" in given and "events" not in given:
        raise typer.BadParameter("--growth needs --events")


def _draw(given: Mapping[str, Any]) -> "Population":
    from retenda_simulate import draw_population
    from retenda_simulate.defaults import SEED, SIZE
    from retenda_simulate.distributions import parse_distribution

    try:
        choices: Json = {
            name: parse_distribution(value) if isinstance(value, str) else value
            for name in _DRAWN[1:]
            if (value := given.get(name)) is not None
        }
        return draw_population(given.get("users", SIZE), given.get("seed", SEED), **choices)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


def _show(document: Json) -> None:
    if schedule := document.get("schedule"):
        say(f"Cheapest schedule found: start {schedule['start']}, step {schedule['step']}\n")
    if "events" in document:
        names = ("final_price", "retained", "paid", *_GAINS, "welfare", "optimum")
        rows = [
            (n, *(_figure(e[name]) for name in names)) for n, e in enumerate(document["events"], 1)
        ]
        print_table(("event", *map(_label, names)), rows)
    elif results := document.get("mechanisms"):
        measured = dict.fromkeys(name for result in results.values() for name in result)
        print_table(
            ("", *results),
            [
                (_label(n), *(_figure(result.get(n)) for result in results.values()))
                for n in measured
                if n not in _ONLY_IN_JSON
            ],
        )
        say()
    elif document["rounds"]:
        print_rounds(document["rounds"])
        say()
    for name, value in document.items():
        if isinstance(value, bool | float) and name not in _ONLY_IN_JSON:
            say(f"{_label(name):<22}{_figure(value):>16}")
    if document.get("welfare") is not None and document["optimum"] > 0:
        say(f"{'share of the optimum':<22}{document['welfare'] / document['optimum']:>16.6f}")


def _label(name: str) -> str:
    return _GAINS.get(name, name.replace("_", " "))


def _figure(value: float | None) -> str:
    if value is None or isinstance(value, bool):
        return "yes" if value else ""
    if abs(value) >= 1e15 or (abs(value) < 10 and value != int(value)):
        return f"{value:.4g}"
    return f"{value:,.0f}" if value == int(value) else f"{value:,.2f}"
