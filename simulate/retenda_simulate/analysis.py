"""One population under one mechanism or all of them, with the figures that judge the result."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from retenda_files.saving import save
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError
from retenda_protocol.terms.terms import Terms
from retenda_simulate.measures import gains_from_trade, means, measure, totals
from retenda_simulate.mechanisms.iiq import Devices
from retenda_simulate.mechanisms.optimum import optimum
from retenda_simulate.outcome import Outcome
from retenda_simulate.population import Population
from retenda_simulate.schedule_search import search_schedule
from retenda_simulate.series import simulate_series
from retenda_simulate.settlement import settlement, settlement_csv
from retenda_simulate.simulation import MECHANISMS, simulate, simulate_live


@dataclass
class Analysis:
    """Each method runs one kind of simulation, and returns its part of the JSON document."""

    terms: Terms
    population: Population
    devices: Devices
    noise: float
    seed: int
    all_measures: bool
    note: Callable[[str], None]
    """Called with news of progress, and of what had to be left out."""

    def search(self, rounds: int, mechanism: str) -> Json:
        self.note("Searching for the cheapest start and step.")
        found = search_schedule(
            self.terms, self.population, rounds, mechanism, devices=self.devices
        )
        self.terms = found.terms
        return found.terms.schedule.model_dump()

    def single(self, mechanism: str, live: bool, path: Path | None, *, listed: bool) -> Json:
        if live:
            outcome = simulate_live(self.terms, self.population, self.devices, self.note)
        else:
            outcome = self._simulate(mechanism)
        document: Json = {"rounds": outcome.rounds, **self._judge(outcome)}
        if live:
            document["audit_verified"] = True
        if listed:
            document["settlement"] = list(settlement(outcome, self.population))
        if path:
            save(path, settlement_csv(outcome, self.population))
        return document

    def series(self, events: int, growth: int) -> Json:
        outcomes = simulate_series(
            self.terms, self.population, events, growth, devices=self.devices, seed=self.seed
        )
        return {"events": [{"rounds": each.rounds, **self._judge(each)} for each in outcomes]}

    def comparison(self) -> Json:
        results: Json = {}
        for name in MECHANISMS:
            try:
                results[name] = self._measure(self._simulate(name))
            except InputError as error:
                if name != "ciq":
                    raise
                self.note(f"Left out: {error}.")
        welfare = {name: result["welfare"] for name, result in results.items()}
        return {
            "mechanisms": results,
            "optimum": welfare["optimum"],
            "price_of_ignorance": welfare["opp"] - welfare["iiq"],
            "price_of_uniformity": welfare["opp"] - welfare["ciq"] if "ciq" in welfare else None,
        }

    def _simulate(self, mechanism: str) -> Outcome:
        choices: Json = {"devices": self.devices, "noise": self.noise, "seed": self.seed}
        return simulate(self.terms, self.population, mechanism, **choices)

    def _measure(self, outcome: Outcome) -> Json:
        return measure(outcome) if self.all_measures else means(totals(outcome))

    def _judge(self, outcome: Outcome) -> Json:
        measured = self._measure(outcome)
        if not self.population.has_preferences:
            self.note("Welfare is not known, because some subscribers have no lambda.")
            return {"welfare": None, "optimum": None, "gains_from_trade": None} | measured
        best = optimum(outcome.economy).welfare
        gains = means({"gains_from_trade": gains_from_trade(outcome, best)})
        return {"welfare": measured["welfare"], "optimum": best.item()} | measured | gains
