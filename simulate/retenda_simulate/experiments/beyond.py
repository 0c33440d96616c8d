"""Experiments on what Retenda adds to the paper."""

from dataclasses import replace

from retenda_client.bayesian import Belief
from retenda_protocol.terms.terms import Adaptive, Geometric
from retenda_simulate.defaults import LAMBDA
from retenda_simulate.distributions import Uniform
from retenda_simulate.experiments import buyers_side, studies
from retenda_simulate.experiments.paper import OVER_SUPPLY, under
from retenda_simulate.experiments.sections import Panel, Point, Section, panels_of
from retenda_simulate.experiments.setting import FEW_RUNS, Setting
from retenda_simulate.mechanisms.iiq import MYOPIC, Devices

BASE = Setting(runs=FEW_RUNS)
_BAYESIAN = Devices(belief=Belief())
_SHARE = "Share of the optimum"


def sections() -> list[Section]:
    return [
        schedules(),
        buyers_side.section(),
        start_and_step(),
        buyout(),
        waiting(),
        learning(),
        blur(),
        silence(),
        price_lists(),
    ]


def schedules() -> Section:
    kinds = {
        "adaptive": Adaptive(),
        "linear": BASE.schedule,
        "geometric": Geometric(start="0.001", ratio="1.25"),
    }
    titles = {
        "quotation_rounds": "Quotation rounds",
        "shortfall_share": "1 − share of the optimum",
        "paid_per_head": "Paid per subscriber",
    }
    panels = [
        Panel(
            f"{title}, I = {size:,}",
            "factor on every λ",
            [
                Point(
                    kind,
                    factor,
                    replace(
                        BASE, size=size, runs=runs, schedule=schedule, lam=_lambda_times(factor)
                    ),
                    measure,
                )
                for kind, schedule in kinds.items()
                for factor in (0.1, 1, 3, 10)
            ],
            log_x=True,
            log_y=measure == "shortfall_share",
        )
        for measure, title in titles.items()
        for size, runs in ((10, FEW_RUNS), (1000, 50), (100_000, 3))
    ]
    text = [
        "Linear is the paper's schedule. Geometric starts at 0.001 and rises by a quarter a round. "
        "Adaptive has nothing to set. The cost is scaled so that a subscriber is worth the same at "
        "every size.",
        "Adaptive skips the low prices at which the fixed schedules pick up the cheapest units, so "
        "the operator pays more. Its prices also hint at aggregate supply, and a large seller in a "
        "small cohort can move them.",
    ]
    return Section("schedules", "Adaptive, linear and geometric schedules", text, panels)


def _lambda_times(factor: float) -> Uniform:
    return Uniform(LAMBDA.low * factor, LAMBDA.high * factor)


def start_and_step() -> Section:
    budgets = (1, 2, 4, 8)
    points = [
        *(Point("IIQ", n, replace(BASE, study=studies.searched, max_rounds=n)) for n in budgets),
        *(Point(name, n, under(name, BASE)) for name in ("OPP", "BSP") for n in budgets),
    ]
    titles = {"operator_payoff": "Operator's payoff", "share": _SHARE}
    panels = panels_of(points, titles, "rounds allowed")
    text = [
        "The operator searches for the linear schedule that costs it least, over "
        f"{studies.ASSUMED_RUNS} populations that it assumes, and then meets others of the same "
        "kind. With enough rounds it does better than with OPP's full knowledge: rising prices pay "
        "each subscriber less for its first units than for its last, which one price a subscriber "
        "cannot do."
    ]
    return Section("start-and-step", "The operator's choice of start and step", text, panels)


def buyout() -> Section:
    marginal = replace(OVER_SUPPLY, runs=FEW_RUNS)
    whole = replace(marginal, devices=MYOPIC)
    settings = {
        "no buyout": replace(whole, buyout=False),
        "by its last unit": marginal,
        "as a whole": whole,
        "whole, one absent": replace(whole, absent=0.1),
        "whole, adaptive": replace(whole, schedule=Adaptive()),
    }
    text = [
        "In the paper's over-supply setting, keeping everything saves the retraining. A device can "
        "ask whether the buyout price pays for its last and dearest unit, as the paper's do, or "
        "for all that it has left.",
        "A buyout needs everyone, so one subscriber who never answers defeats it. That makes it a "
        "tool for small cohorts.",
    ]
    points = [Point("", name, setting) for name, setting in settings.items()]
    panels = panels_of(points, {"share": _SHARE, "buyout_rounds": "Buyout rounds"})
    return Section("buyout", "The buyout, judged as a whole", text, panels)


def waiting() -> Section:
    devices = {
        "myopic": BASE,
        "Bayesian": replace(BASE, devices=_BAYESIAN),
        "holding out": replace(BASE, study=studies.hold_out),
    }
    points = [
        Point(rule, name, replace(setting, payment=rule))
        for rule in ("as-quoted", "uniform")
        for name, setting in devices.items()
    ]
    panels = panels_of(points, {"paid": "Paid in all", "share": _SHARE})
    text = [
        "Paid as quoted, a unit that is sold early earns an early price. Subscribers who hold out "
        "know the last round in which all supply is bought, and sell nothing before it. Bayesian "
        "devices here have seen no event yet.",
        "Uniform payment gives every unit the last price. That removes this reason to wait, at the "
        "operator's expense.",
    ]
    return Section("waiting", "What waiting earns", text, panels)


def learning() -> Section:
    titles = {"paid": "Paid in all", "retained": "Units kept", "share": _SHARE}
    panels = [
        Panel(
            title,
            "event",
            [
                Point(
                    name, n, replace(BASE, study=studies.series, devices=devices), f"{measure}_{n}"
                )
                for name, devices in (("myopic", MYOPIC), ("Bayesian", _BAYESIAN))
                for n in range(1, studies.EVENTS + 1)
            ],
        )
        for measure, title in titles.items()
    ]
    text = [
        "After each event a subscriber has what it sold, and "
        f"{studies.GROWTH:,} new units. Bayesian devices learn each final price, and hold back "
        "while the end seems far. They earn more, and a little welfare is lost."
    ]
    return Section("learning", "A series of events", text, panels)


def blur() -> Section:
    plain = replace(BASE, study=studies.infer_lambda, theta=0.0)
    blurred = replace(plain, devices=Devices(blur=True))
    points = [Point("", "plain", plain), Point("", "blurred", blurred)]
    titles = {
        "lambda_error": "Relative error of the guess at λ",
        "lambda_found": "Share of λ guessed within 1%",
        "share": _SHARE,
        "subscribers_payoff": "Subscribers' payoff",
    }
    text = [
        "With k = 1 and θ = 0, the price times the units that a device holds back gives its λ "
        "away. A device that blurs first rounds λ up to a power of two, so the operator learns "
        "only that band, and guesses its middle. The device sells less than it would like to, and "
        "never at a loss.",
        "Here all blur, or none. When all do, the scarcer supply raises the price, and it is the "
        "operator that bears the cost.",
    ]
    return Section("blur", "What blur hides and costs", text, panels_of(points, titles))


def silence() -> Section:
    points = [
        Point(name, tenths / 10, under(name, replace(BASE, absent=tenths / 10)))
        for name in ("IIQ", "GDPR")
        for tenths in range(11)
    ]
    panels = panels_of(points, {"welfare": "Welfare", "share": _SHARE}, "share who never answer")
    text = [
        "Silence sells nothing, so all of an absent subscriber's data is erased. The operator pays "
        "the others more to make up for some of it. With nobody answering, the event is GDPR."
    ]
    return Section("silence", "Subscribers who never answer", text, panels)


def price_lists() -> Section:
    plain = replace(BASE, size=100, runs=50, schedule=Adaptive(), theta=0.0)
    mixed = replace(plain, k=Uniform(0, 1))
    kinds = {
        "k = 1": plain,
        "mixed k": replace(mixed, half_as_at_k_1=True),
        "mixed k, λ unscaled": mixed,
    }
    ways = {
        "live": MYOPIC,
        "price list": Devices(standing=1),
        "blurred price list": Devices(standing=1, blur=True),
    }
    by_presence = [
        Point(name, share, replace(kind, study=studies.come_and_go, presence=share), "gains")
        for name, kind in kinds.items()
        for share in (0, 0.05, 0.1, 0.25, 0.5, 0.75, 1)
    ]
    by_way = [
        Point(name, way, replace(kind, devices=devices), "gains")
        for name, kind in kinds.items()
        for way, devices in ways.items()
    ]
    panels = [
        Panel("Gains from trade, answering live", "share of rounds present", by_presence),
        Panel("Gains from trade, by way of answering", "", by_way),
    ]
    text = [
        "Gains from trade are welfare less that of erasing everything, as a share of the most that "
        "they can be. That is stricter than the share of the optimum, much of which needs no "
        f"trade. Here there are {plain.size} subscribers, θ is 0, the schedule is adaptive "
        "and the roster is the whole model.",
        "Mixed k is uniform from 0 to 1, with λ scaled so that selling half of one's data costs "
        "what it does at k = 1. Unscaled, a low k makes data so dear that most sell nothing. The "
        "gains then come from a few who only just sell, and steps and blur cost more of them.",
        "A device that answers live sells only in the rounds for which it is there, and one that "
        "is closed before the start sells nothing. A price list answers every round. Each list "
        "here is made by the real device's code, and loses only what falls between its steps.",
        "A list shows more of its owner than a few offers do, so blur rounds k as well as λ before "
        "the list is made. The device then asks more than it needs to, and some trades are lost. "
        "Note the scale of the second plot.",
    ]
    return Section("standing", "Presence, price lists and blur", text, panels)
