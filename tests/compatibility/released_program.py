"""A program that uses every public Python name of the first release, as its guides describe them.

It prints what it finds as JSON. Never change it to suit newer code.
"""

import asyncio
import inspect
import json
import sys
from pathlib import Path

import retenda_client as rc
import retenda_simulate as rs


def signatures():
    """The name, kind and default of each parameter of each public function, class and method."""
    public = {name: getattr(module, name) for module in (rc, rs) for name in module.__all__}
    for owner in ("Device", "Preferences"):
        methods = inspect.getmembers(public[owner], inspect.isfunction)
        public |= {f"{owner}.{name}": method for name, method in methods if name[0] != "_"}
    return {
        name: [
            [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
            for each in inspect.signature(found).parameters.values()
        ]
        for name, found in public.items()
        if not name.endswith("Error")
    }


def simulations(terms_file, population_file):
    terms = rs.synthetic_terms(10, payment="uniform", cost={"alpha": 3000})
    for lam in (rs.Pareto(), rs.Uniform(1, 30), rs.Bimodal(1, 5, 20, 30), 12):
        drawn = rs.draw_population(10, 1, lam=lam, k=1, theta=rs.Uniform(0, 5), runs=3)
        for mechanism in ("iiq", "opp", "optimum"):
            outcome = rs.simulate(terms, drawn, mechanism, seed=2)
            yield outcome.erased.tolist(), float(rs.measure(outcome)["welfare"])
    terms = rs.read_terms(Path(terms_file).read_bytes())
    population = rs.read_population(Path(population_file).read_bytes())
    bayesian = rs.Devices("whole", False, rs.Belief(10**7, 1, 2))
    for devices in (rs.Devices(blur=True), rs.Devices("marginal"), bayesian):
        outcome = rs.simulate(terms, population, devices=devices)
        yield outcome.rounds, outcome.paid.tolist(), outcome.payoffs.tolist()
        yield outcome.welfare.tolist(), rs.regret(outcome).tolist()
    yield [each.erased.tolist() for each in rs.simulate_series(terms, population, 2, 100, seed=1)]
    found = rs.search_schedule(terms, population, 5, "iiq")
    yield float(found.outlay), rs.simulate(found.terms, population).rounds
    try:
        rs.read_terms(b"cost = 1")
    except ValueError as error:
        yield "cost" in str(error)


async def devices(seller, leaver):
    heard = []
    preferences = rc.Preferences(lam=3, k=0.5, theta=0)
    selling = rc.Device(seller, preferences, blur=True, key_set=None, observer=heard.append)
    leaving = rc.Device(leaver, preferences, allow_insecure=True)
    await leaving.withdraw()
    found = [
        [
            each.retained,
            each.erased,
            repr(each.amount),
            each.unchecked_units,
            each.claims["subject"],
            each.receipt.count("."),
        ]
        for each in await asyncio.gather(selling.run(), leaving.run())
    ]
    found.append([each.to_json() for each in heard if each.to_json()["type"] == "offer"])
    for link, key_set in ((seller[:-9], None), (seller, {"keys": []})):
        try:
            await rc.Device(link, preferences, key_set=key_set).run()
        except rc.RetendaError as error:
            found.append(isinstance(error, rc.VerificationError))
    return found


if __name__ == "__main__":
    results = [*simulations(*sys.argv[1:3]), *asyncio.run(devices(*sys.argv[3:]))]
    print(json.dumps({"signatures": signatures(), "results": results}))
