"""The paper's experiments, each with the figures that the paper prints."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, get_args

from retenda_protocol.terms.terms import Linear, Rationing
from retenda_simulate.defaults import LAMBDA, SCHEDULE
from retenda_simulate.distributions import Bimodal, Pareto, Uniform
from retenda_simulate.experiments import studies
from retenda_simulate.experiments.sections import Panel, Point, Section
from retenda_simulate.experiments.setting import FEW_RUNS, Setting
from retenda_simulate.mechanisms.iiq import Devices

AWARE = Setting(devices=Devices(buyout="marginal"))
PRIVACY_ONLY = replace(AWARE, theta=0.0)
OVER_SUPPLY = replace(AWARE, alpha=10_000, T0=0.05)

_PRICED = ("IIQ", "CIQ", "OPP")
SEVEN = (*_PRICED, "BSP", "DNR", "GDPR", "FULL")
_STEPS = ("0.0001", "0.0005", "0.001", "0.005", "0.01", "0.05")

_OPP_IS_NO_BOUND = (
    "The paper treats OPP as the most welfare possible, but its prices minimise the operator's "
    "outlay. Like any sole buyer it holds back to keep prices low, and so falls short of IIQ: the "
    "prices of ignorance and of uniformity are negative, as they are in the paper's own figures. "
    "The planner's optimum is the real bound."
)


def sections() -> list[Section]:
    return [
        rationing(),
        privacy_only(),
        accuracy_aware(),
        regimes(),
        noise(),
        sensitivity(),
        fairness(),
        convergence(),
    ]


def under(mechanism: str, setting: Setting) -> Setting:
    return replace(setting, mechanism=mechanism.lower())


def rationing() -> Section:
    rules = {rule: replace(PRIVACY_ONLY, rationing=rule) for rule in get_args(Rationing)}
    printed = {
        ("Operator's payoff", "operator_payoff"): ("683.6", "684.8", "684.1", "684.9"),
        ("Subscribers' payoff", "subscribers_payoff"): ("1158.2", "1133.5", "1150.2", "1134.0"),
        ("Welfare", "welfare"): ("1841.8", "1818.4", "1834.3", "1818.9"),
    }
    panels = [
        Panel(
            title,
            "",
            [
                Point("IIQ", rule, rules[rule], name, paper=paper)
                for rule, paper in zip(rules, figures, strict=True)
            ],
        )
        for (title, name), figures in printed.items()
    ]
    gaps = [
        Point("IIQ", rule, rules[rule], minus=PRIVACY_ONLY, paper=paper)
        for rule, paper in zip(list(rules)[1:], ("-23.4", "-7.5", "-22.9"), strict=True)
    ]
    text = [
        "Who is served when the last round's supply exceeds demand. θ is 0.",
        "The rule only moves units that all sellers value within one price step of each other, so "
        "it can hardly change welfare. The paper's far wider spread is not reproduced. Its table "
        "is also well below the 1988 that it gives for the same mechanism elsewhere, so it seems "
        "to come from another setup, which it does not state.",
    ]
    panels.append(Panel("Welfare less that of minor-first", "", gaps))
    return Section("rationing", "The four rationing rules", text, panels)


def privacy_only() -> Section:
    printed = {
        "IIQ": "1988",
        "CIQ": "1987",
        "OPP": "1976",
        "BSP": "1520",
        "GDPR": "1329",
        "FULL": "1106",
    }
    text = [
        "Only a share ρ of subscribers know of their right to erasure; the data of the others "
        "stays. θ is 0.",
        _OPP_IS_NO_BOUND,
        "BSP here is the best single price for the population at hand, which is nearly as good as "
        "OPP. The paper does not say how it sets that price, and its figure is not reproduced. Its "
        "figure for FULL equals C(0), the cost of erasing everything. Payments cancel in welfare, "
        "so FULL must equal DNR, and the two lines coincide. At ρ = 0 every mechanism gives "
        "exactly C(0) − C(d), of which the paper's 950 looks like a rounding.",
    ]
    panels, prices = _informed_sweep(PRIVACY_ONLY, printed, "950", ("-12", "-11"))
    return Section("privacy-only", "Welfare against ρ, privacy only", text, panels, prices)


def accuracy_aware() -> Section:
    text = [
        "The same with θ uniform from 0 to 5. At this scale accuracy is worth far less than "
        "privacy, and little changes.",
        "OPP is below the paper's figure here as in the section above. The paper takes its solver "
        "from other work, and the cause of the gap is not known. Ours is checked against brute "
        "force on small games.",
    ]
    printed = {"IIQ": "1977", "CIQ": "1981", "OPP": "1968"}
    panels, prices = _informed_sweep(AWARE, printed, "", ("-9", "-13"))
    return Section("accuracy-aware", "Welfare against ρ, accuracy-aware", text, panels, prices)


def _informed_sweep(
    base: Setting, all_informed: Mapping[str, str], none_informed: str, prices: tuple[str, str]
) -> tuple[list[Panel], list[Panel]]:
    printed = {(name, 1.0): paper for name, paper in all_informed.items()}
    printed["IIQ", 0.0] = none_informed
    welfare = [
        Point(
            name, rho, under(name, replace(base, informed=rho)), paper=printed.get((name, rho), "")
        )
        for name in SEVEN
        for rho in (tenths / 10 for tenths in range(11))
    ]
    shortfall = [
        replace(point, measure="shortfall", paper="")
        for point in welfare
        if point.series in SEVEN[:4]
    ]
    opp, x_label = under("OPP", base), "informed ratio ρ"
    plotted = [
        Panel("Welfare", x_label, welfare),
        Panel("Shortfall from the optimum", x_label, shortfall),
    ]
    ignorance = Point("OPP − IIQ", 1.0, opp, minus=base, paper=prices[0])
    uniformity = Point("OPP − CIQ", 1.0, opp, minus=under("CIQ", base), paper=prices[1])
    shares = [Point(name, 1.0, under(name, base), "share") for name in _PRICED]
    return plotted, [
        Panel("Price of ignorance", x_label, [ignorance]),
        Panel("Price of uniformity", x_label, [uniformity]),
        Panel("Share of the optimum", x_label, shares),
    ]


def regimes() -> Section:
    settings = {"under-supply": AWARE, "over-supply": OVER_SUPPLY}
    printed = {
        "under-supply": ("1977", "1981", "1968", ""),
        "over-supply": ("4604", "7619", "7581", ""),
    }
    panels = [
        Panel(
            f"Welfare, {regime}",
            "",
            [
                Point("", name, under(name, base), paper=paper)
                for name, paper in zip((*_PRICED, "optimum"), printed[regime], strict=True)
            ],
        )
        for regime, base in settings.items()
    ]

    def by_regime(title: str, name: str, measure: str, papers: tuple[str, str] = ("", "")) -> Panel:
        pairs = zip(settings.items(), papers, strict=True)
        return Panel(
            title,
            "",
            [Point(name, x, under(name, base), measure, paper=p) for (x, base), p in pairs],
        )

    ratio = by_regime("Welfare over OPP's", "IIQ", "welfare", ("1.00", "0.61"))
    unplotted = [
        replace(ratio, points=[replace(p, over=under("OPP", p.setting)) for p in ratio.points]),
        by_regime("Share of games that reach an equilibrium", "CIQ", "in_equilibrium"),
        by_regime("Largest gain from changing period", "CIQ", "deviation_gain"),
    ]
    text = [
        "Over-supply sets α = 10,000 and T0 = 0.05. Fill is the share kept of what the operator "
        "would take for free.",
        "The paper's over-supply figures for OPP and CIQ are above the optimum, so its model "
        "cannot give them. IIQ's loss there is not misallocation. Retraining costs so much that "
        "the optimum keeps everything and avoids it, and devices that judge a buyout by its last "
        "unit hardly ever agree to one.",
        "The paper's fill in under-supply is lower than ours. An operator that stops once the "
        "price passes B_all, its average saving on the units that it still wants, comes closer to "
        "it. The paper's algorithm, which is followed here, goes on while there is demand. No "
        "cause is known for the small gap in IIQ's over-supply welfare.",
        "CIQ's sellers take turns to pick their best period. Where they keep undercutting one "
        "another, the result is the profile found that is nearest to an equilibrium.",
    ]
    panels.append(by_regime("Fill", "IIQ", "fill", ("0.66", "0.89")))
    return Section("supply", "Under- and over-supply", text, panels, unplotted)


def noise() -> Section:
    printed = {("OPP", 0.0): "1973", ("OPP", 5.0): "1821", ("IIQ", 0.0): "1981"}
    points = [
        Point(name, sigma, setting, paper=printed.get((name, sigma), ""))
        for sigma in (0.0, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0)
        for name, setting in (("IIQ", AWARE), ("OPP", replace(AWARE, mechanism="opp", noise=sigma)))
    ]
    text = [
        "OPP's operator misjudges each λ and θ by a factor 1 + N(0, σ²), cut off at 0, and buys "
        "whatever its prices bring. IIQ uses no estimates.",
        "There is no crossover to find: IIQ is ahead at σ = 0 already. OPP starts below the "
        "paper's figure, as in the sections above, and loses about the same share of its welfare.",
    ]
    return Section("noise", "OPP under noise", text, [Panel("Welfare", "noise σ", points)])


def sensitivity() -> Section:
    sweeps: dict[str, dict[Any, dict[str, Any]]] = {
        "price step ΔB": {float(step): {"schedule": _linear(step)} for step in _STEPS},
        "subscribers I": {size: {"size": size, "scaled": False} for size in (5, 10, 20, 50)},
        "distribution of λ": {
            "uniform": {"lam": LAMBDA},
            "bimodal": {"lam": Bimodal()},
            "Pareto": {"lam": Pareto()},
        },
        "largest θ": {most: {"theta": Uniform(0, most)} for most in (0, 1, 5, 10, 20)},
        "elasticity k": {k: {"k": k} for k in (0.0, 0.25, 0.5, 0.75, 1.0)},
        "weight of accuracy α": {
            alpha: {"alpha": alpha} for alpha in (500, 1000, 1500, 3000, 5000)
        },
    }
    base = replace(AWARE, runs=FEW_RUNS)
    panels = [
        Panel(
            title,
            label,
            [
                Point(name, x, under(name, replace(base, **change)), measure)
                for name in _PRICED
                for x, change in sweep.items()
            ],
            log_x=label == "price step ΔB",
            log_y=measure == "welfare" and label in ("subscribers I", "elasticity k"),
        )
        for title, measure in (("Welfare", "welfare"), ("Share of the optimum", "share"))
        for label, sweep in sweeps.items()
    ]
    text = [
        "One parameter at a time. The paper prints no figures for these sweeps, nor most of the "
        "values that it tried, so they are ours. Bimodal λ is uniform on 0.5 to 5 or on 25.5 to "
        "30. Pareto λ has shape 2.5. Both have the uniform one's mean.",
        "The paper finds the three mechanisms close throughout. That fails for coarse steps, which "
        "jump past the price that clears the market. OPP has no step, and then does better than "
        "either quotation. Welfare rises as k falls because privacy is then worth far more and "
        "hardly anything is sold, not because selling gets cheaper.",
    ]
    return Section("sensitivity", "Sensitivity", text, panels)


def fairness() -> Section:
    printed = {("jain", "IIQ"): "0.78", ("jain", "CIQ"): "0.79", ("jain", "OPP"): "0.79"}
    titles = {
        "jain": "Jain's index",
        "variation": "Coefficient of variation",
        "min_max": "Least payoff over greatest",
    }
    panels = [
        Panel(
            title,
            "",
            [
                Point("", name, under(name, AWARE), measure, paper=printed.get((measure, name), ""))
                for name in SEVEN
                if name != "DNR"
            ],
        )
        for measure, title in titles.items()
    ]
    bands = {"low": "0.75", "medium": "0.74", "high": "0.73"}
    supply = [
        Point("IIQ", band, AWARE, f"supply_{band}_theta", paper=paper)
        for band, paper in bands.items()
    ]
    text = [
        "Fairness is that of subscribers' payoffs: privacy, plus payment, less lost accuracy. DNR "
        "leaves none of them positive, so these measures mean nothing for it. For Jain's index the "
        "paper gives 0.78 to 0.79, with IIQ the lowest. Our CIQ is fairer than that because "
        "everyone waits for nearly the last price, which helps most those who value privacy least. "
        "The paper does not say in which periods its sellers sell.",
        "There is next to no free-riding, as the paper says. Its shares sold are higher than ours, "
        "and also than its own fill of 66%, which with equal units should be their mean.",
        "Regret is what subscribers would have gained in all by each making its best single sale "
        "at the final price.",
    ]
    panels.append(Panel("Share of units sold", "third of θ's range", supply))
    regretting = replace(AWARE, study=studies.regrets)
    regret = Panel("Regret", "", [Point("IIQ", "all subscribers", regretting, "regret")])
    return Section("fairness", "Fairness and free-riding", text, panels, [regret])


def convergence() -> Section:
    base, measure = replace(AWARE, runs=FEW_RUNS), "quotation_rounds"
    printed = {"0.0001": "78", "0.05": "1"}
    by_step = [
        Point(
            "IIQ",
            float(step),
            replace(base, schedule=_linear(step)),
            measure,
            paper=printed.get(step, ""),
        )
        for step in _STEPS
    ]

    def by_size(title: str, measure: str, printed: Mapping[int, str]) -> Panel:
        points = [
            Point(
                "IIQ",
                size,
                replace(base, size=size, scaled=False),
                measure,
                paper=printed.get(size, ""),
            )
            for size in (5, 10, 20, 50, 100)
        ]
        return Panel(title, "subscribers I", points)

    text = [
        "Rounds grow as 1/ΔB. They grow with I because, with the constants left as they are, more "
        "data makes each unit worth more to the operator.",
        "The paper has fewer rounds at I = 100, and lower fills. Stopping at B_all, as described "
        "under supply, comes closer to each.",
    ]
    panels = [
        Panel("Quotation rounds", "price step ΔB", by_step, log_x=True, log_y=True),
        by_size("Quotation rounds", measure, {5: "7", 100: "23"}),
        by_size("Fill", "fill", {5: "0.52", 100: "0.89"}),
    ]
    return Section("convergence", "Convergence", text, panels)


def _linear(step: str) -> Linear:
    return Linear(start=SCHEDULE["start"], step=step)
