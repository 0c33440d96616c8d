"""`retenda simulate`: one population under one mechanism, or under all of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import typer

from retenda_cli.output import JsonFlag, note, print_json, print_rounds, print_table, read_file, say
from retenda_cli.research.demo import ListShare
from retenda_files.saving import save
from retenda_protocol import limits
from retenda_protocol.errors import InputError

if TYPE_CHECKING:
    from retenda_protocol.terms.terms import Terms
    from retenda_simulate.mechanisms.iiq import Devices
    from retenda_simulate.outcome import Outcome
    from retenda_simulate.population import Population

Mechanism = Literal["iiq", "ciq", "opp", "bsp", "dnr", "gdpr", "full", "optimum", "all"]
Document = dict[str, Any]
T = TypeVar("T")

_DRAWN = ("users", "lam", "k", "theta", "units", "informed", "absent")
_FOR_ONE_EVENT = ("live", "settlement", "measures")
_CONFLICTS = {
    "case": ("population", "terms", *_DRAWN),
    "population": _DRAWN,
    "events": ("search_rounds", *_FOR_ONE_EVENT),
    "search_rounds": ("adaptive", "live"),
}
_ONLY_FOR = {
    "live": ("iiq",),
    "events": ("iiq",),
    "policy": ("iiq", "all"),
    "blur": ("iiq", "all"),
    "standing": ("iiq", "all"),
    "noise": ("opp", "all"),
    "search_rounds": ("iiq", "ciq"),
    "settlement": ("iiq", "ciq", "opp", "bsp", "dnr", "gdpr", "full", "optimum"),
}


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

    from retenda_protocol.terms.terms import Adaptive
    from retenda_simulate import Belief, Devices, read_population, read_terms, synthetic_terms
    from retenda_simulate.case import CASE_BYTES, read_case
    from retenda_simulate.defaults import SEED
    from retenda_simulate.population_file import POPULATION_BYTES

    if case:
        chosen, people = _read(case, CASE_BYTES, read_case)
    else:
        people = (
            _read(population, POPULATION_BYTES, read_population) if population else _draw(given)
        )
        chosen = (
            _read(terms, limits.DOCUMENT_BYTES, read_terms)
            if terms
            else synthetic_terms(len(people))
        )
    if adaptive:
        chosen = chosen.model_copy(update={"schedule": Adaptive()})
    if seed is None:
        # The worked buyout with price lists has a tie in rationing, and expects seed 0's side.
        seed = 0 if people.written_lists() else SEED
    belief = Belief() if policy == "bayesian" else None
    devices = Devices(
        "marginal" if policy == "marginal" else "whole", blur, belief, standing or 0.0
    )
    study = _Study(chosen, people, devices, noise or 0.0, seed, measures)

    document: Document = {"users": len(people), "mechanism": mechanism}
    if search_rounds:
        document["schedule"] = study.search(search_rounds, mechanism)
    if events:
        document |= study.series(events, growth or 0)
    elif mechanism == "all":
        document |= study.comparison()
    else:
        document |= study.single(mechanism, live, settlement, listed=bool(case and as_json))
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


def _read(path: Path, most_bytes: int, reader: Callable[[bytes], T]) -> T:
    data = read_file(path, most_bytes)
    try:
        return reader(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _draw(given: Mapping[str, Any]) -> "Population":
    from retenda_simulate import draw_population
    from retenda_simulate.defaults import SEED, SIZE
    from retenda_simulate.distributions import parse_distribution

    try:
        choices: Document = {
            name: parse_distribution(value) if isinstance(value, str) else value
            for name in _DRAWN[1:]
            if (value := given.get(name)) is not None
        }
        return draw_population(given.get("users", SIZE), given.get("seed", SEED), **choices)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


@dataclass
class _Study:
    """Each method runs one kind of simulation, and returns its part of the JSON document."""

    terms: "Terms"
    population: "Population"
    devices: "Devices"
    noise: float
    seed: int
    all_measures: bool

    def search(self, rounds: int, mechanism: str) -> Document:
        from retenda_simulate import search_schedule

        note("Searching for the cheapest start and step.")
        found = search_schedule(
            self.terms, self.population, rounds, mechanism, devices=self.devices
        )
        self.terms = found.terms
        return found.terms.schedule.model_dump()

    def single(self, mechanism: str, live: bool, path: Path | None, *, listed: bool) -> Document:
        from retenda_simulate.settlement import settlement, settlement_csv
        from retenda_simulate.simulation import simulate_live

        document: Document = {}
        if live:
            outcome, document["audit_verified"] = simulate_live(
                self.terms, self.population, self.devices, note
            )
        else:
            outcome = self._simulate(mechanism)
        document = {"rounds": outcome.rounds, **self._judge(outcome), **document}
        if listed:
            document["settlement"] = list(settlement(outcome, self.population))
        if path:
            save(path, settlement_csv(outcome, self.population))
        return document

    def series(self, events: int, growth: int) -> Document:
        from retenda_simulate import simulate_series

        outcomes = simulate_series(
            self.terms, self.population, events, growth, devices=self.devices, seed=self.seed
        )
        return {"events": [{"rounds": each.rounds, **self._judge(each)} for each in outcomes]}

    def comparison(self) -> Document:
        from retenda_simulate.simulation import MECHANISMS

        results: Document = {}
        for name in MECHANISMS:
            try:
                results[name] = self._measure(self._simulate(name))
            except InputError as error:
                if name != "ciq":
                    raise
                note(f"Left out: {error}.")
        welfare = {name: result["welfare"] for name, result in results.items()}
        return {
            "mechanisms": results,
            "optimum": welfare["optimum"],
            "price_of_ignorance": welfare["opp"] - welfare["iiq"],
            "price_of_uniformity": welfare["opp"] - welfare["ciq"] if "ciq" in welfare else None,
        }

    def _simulate(self, mechanism: str) -> "Outcome":
        from retenda_simulate import simulate

        choices: Document = {"devices": self.devices, "noise": self.noise, "seed": self.seed}
        return simulate(self.terms, self.population, mechanism, **choices)

    def _measure(self, outcome: "Outcome") -> Document:
        from retenda_simulate.measures import means, measure, totals

        return measure(outcome) if self.all_measures else means(totals(outcome))

    def _judge(self, outcome: "Outcome") -> Document:
        from retenda_simulate.measures import gains_from_trade, means
        from retenda_simulate.mechanisms.optimum import optimum

        measured = self._measure(outcome)
        if not self.population.has_preferences:
            note("Welfare is not known, because some subscribers have no lambda.")
            return {"welfare": None, "optimum": None, "gains_from_trade": None} | measured
        best = optimum(outcome.economy).welfare
        gains = means({"gains_from_trade": gains_from_trade(outcome, best)})
        return {"welfare": measured["welfare"], "optimum": best.item()} | measured | gains


def _show(document: Document) -> None:
    if schedule := document.get("schedule"):
        say(f"Cheapest schedule found: start {schedule['start']}, step {schedule['step']}\n")
    if "events" in document:
        names = ("final_price", "retained", "paid", "welfare", "optimum")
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
            ],
        )
        say()
    elif document["rounds"]:
        print_rounds(document["rounds"])
        say()
    for name, value in document.items():
        if isinstance(value, bool | float):
            say(f"{_label(name):<22}{_figure(value):>16}")
    if document.get("welfare") is not None and document["optimum"] > 0:
        say(f"{'share of the optimum':<22}{document['welfare'] / document['optimum']:>16.6f}")


def _label(name: str) -> str:
    return name.replace("_", " ")


def _figure(value: float | None) -> str:
    if value is None or isinstance(value, bool):
        return "yes" if value else ""
    if abs(value) >= 1e15 or (abs(value) < 10 and value != int(value)):
        return f"{value:.4g}"
    return f"{value:,.0f}" if value == int(value) else f"{value:,.2f}"
