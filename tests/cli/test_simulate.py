import csv
import json
import sys
from pathlib import Path

import pytest

from retenda_cli.main import main
from tests.support.cases import (
    BUDGET_FILES,
    BUDGETS,
    CASE_FILES,
    CASES,
    STANDING,
    STANDING_FILES,
    exact,
)

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def simulate(monkeypatch, capsys):
    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["retenda", "simulate", *map(str, arguments)])
        monkeypatch.setenv("COLUMNS", "200")
        with pytest.raises(SystemExit) as stopped:
            main()
        out, err = capsys.readouterr()
        assert stopped.value.code == code, err
        return err if code else json.loads(out) if "--json" in arguments else out

    return run


@pytest.mark.parametrize("path", CASE_FILES, ids=lambda path: path.stem)
def test_a_case_matches_the_independent_implementation(simulate, path):
    found, expected = simulate("--case", path, "--json"), CASES[path.stem]["expected"]
    assert exact(found) == exact(expected)
    for name in ("welfare", "optimum"):
        assert found[name] == pytest.approx(expected[name], rel=1e-6)


@pytest.mark.parametrize("path", STANDING_FILES, ids=lambda path: path.stem)
def test_a_case_with_price_lists_matches_too_and_claims_no_welfare(simulate, path):
    found = simulate("--case", path, "--measures", "--json")
    assert exact(found) == exact(STANDING[path.stem]["expected"])
    assert (found["welfare"], found["optimum"], found["subscribers_payoff"]) == (None, None, None)
    assert found["paid"] > 0


@pytest.mark.parametrize("path", BUDGET_FILES, ids=lambda path: path.stem)
def test_a_case_with_a_budget_matches(simulate, path):
    found = simulate("--case", path, "--json")
    assert exact(found) == exact(BUDGETS[path.stem]["expected"])
    assert found["subscribers_gain"] is None


def test_the_ladder_gains_the_operator_more_and_a_budget_holds(simulate):
    ladder, adaptive = (simulate(schedule, "--json") for schedule in ("--ladder", "--adaptive"))
    assert ladder["operator_gain"] > adaptive["operator_gain"] > 0
    assert 0 < ladder["subscribers_gain"] < adaptive["subscribers_gain"]
    assert 19.9 < simulate("--ladder", "--budget", "20", "--json")["paid"] <= 20
    assert simulate("--budget", "0", "--json")["operator_gain"] == 0


def test_each_sides_gain_is_its_payoff_above_that_of_erasing_everything(simulate):
    found = simulate("--mechanism", "all", "--informed", 0.8, "--json")["mechanisms"]
    for side in ("operator", "subscribers"):
        for result in found.values():
            above = result[f"{side}_payoff"] - found["gdpr"][f"{side}_payoff"]
            assert result[f"{side}_gain"] == pytest.approx(above)


@pytest.mark.parametrize("arguments", ["", "--mechanism all --ladder", "--events 2 --ladder"])
def test_people_see_the_gains_and_not_the_operators_payoff(simulate, arguments):
    shown = simulate(*arguments.split())
    assert "operator's gain" in shown and "subscribers' gain" in shown
    assert "operator payoff" not in shown


def test_what_needs_preferences_is_left_out_or_refused_where_there_are_only_lists(
    simulate, tmp_path
):
    case = ("--case", STANDING_FILES[0])
    assert "welfare" not in simulate(*case, "--settlement", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().startswith("subject,retained,erased,amount\n")
    assert "needs every subscriber's lambda" in simulate(*case, "--mechanism", "all", code=1)
    assert "a series needs preferences" in simulate(*case, "--events", 2, code=1)


def test_a_live_event_ends_as_the_one_in_process(simulate):
    options = ("--users", 8, "--informed", 0.75, "--policy", "bayesian", "--blur", "--json")
    options += ("--standing", 0.5)
    live, in_process = simulate(*options, "--live"), simulate(*options)
    assert live.pop("audit_verified") is True
    for document in (live, in_process):
        document["rounds"] = exact(document | {"settlement": []})
    assert live == in_process
    assert live["retained"] > 0


def test_the_seed_decides_the_result(simulate):
    first, again, other = (simulate("--users", 50, "--seed", seed, "--json") for seed in (1, 1, 2))
    assert first == again != other


def test_all_mechanisms_meet_the_same_population(simulate):
    found = simulate("--mechanism", "all", "--measures", "--json")
    welfare = {
        name: simulate("--mechanism", name, "--json")["welfare"] for name in found["mechanisms"]
    }
    assert len(welfare) == 8
    assert welfare == {name: result["welfare"] for name, result in found["mechanisms"].items()}
    assert found["price_of_ignorance"] == welfare["opp"] - welfare["iiq"]
    assert found["price_of_uniformity"] == welfare["opp"] - welfare["ciq"]


def test_a_comparison_goes_on_without_ciq(simulate):
    found = simulate("--mechanism", "all", "--adaptive", "--json")
    assert "ciq" not in found["mechanisms"]
    assert found["price_of_uniformity"] is None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "share of the optimum"),
        ("--mechanism opp --noise 1 --measures", "jain"),
        ("--standing 0.5 --blur", "gains from trade"),
        ("--mechanism all", "price of ignorance"),
        ("--events 3 --growth 100 --policy bayesian", "final price"),
        ("--search-rounds 3", "Cheapest schedule found"),
        ("--informed 0 --units 0 --measures", "welfare"),
    ],
)
def test_it_prints_for_people(simulate, arguments, words):
    assert words in simulate(*arguments.split())


def test_own_files_give_a_settlement_that_adds_up(simulate, tmp_path):
    files = ("--population", EXAMPLES / "population.csv", "--terms", EXAMPLES / "terms.toml")
    found = simulate(*files, "--settlement", tmp_path / "out.csv", "--measures", "--json")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    sums = {
        "retained": "retained",
        "amount": "paid",
        "payoff": "subscribers_payoff",
        "regret": "regret",
    }
    assert found["retained"] > 0
    for column, name in sums.items():
        assert sum(float(row[column]) for row in rows) == pytest.approx(found[name])


def test_a_subject_cannot_run_as_a_formula(simulate, tmp_path):
    (tmp_path / "in.csv").write_text("subject,units,lambda\n=1+1,6000,3\n")
    simulate("--population", tmp_path / "in.csv", "--settlement", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1].startswith("'=1+1,")


@pytest.mark.parametrize(
    ("arguments", "code", "cause"),
    [
        ("--case a.json --users 5", 2, "--case does not go with --users"),
        ("--population a.csv --informed 0", 2, "--population does not go with --informed"),
        ("--live --mechanism opp", 2, "--live does not go with --mechanism opp"),
        ("--noise 1", 2, "--noise does not go with --mechanism iiq"),
        ("--standing 1 --mechanism opp", 2, "--standing does not go with --mechanism opp"),
        ("--standing 1.5", 2, "Invalid value for '--standing'"),
        ("--standing nan", 2, "Invalid value for '--standing'"),
        ("--ladder --adaptive", 2, "--ladder does not go with --adaptive"),
        ("--ladder --search-rounds 2", 2, "--search-rounds does not go with --ladder"),
        ("--budget 5 --mechanism opp", 2, "--budget does not go with --mechanism opp"),
        ("--budget -5", 2, "Invalid value for '--budget'"),
        ("--budget 1e3", 2, "Invalid value for '--budget'"),
        ("--growth 5", 2, "--growth needs --events"),
        ("--lambda normal", 2, "'normal' is not a number"),
        ("--k 2", 2, "k must be from 0 to 1"),
        ("--case a.json --settlement a.json", 2, "must not be one of the input files"),
        ("--case missing.json", 1, "cannot read missing.json"),
        ("--units 1e9", 1, "overflows"),
        ("--units 2e6 --theta 1e100", 1, "theta·A(d) overflows"),
        ("--users 101 --mechanism ciq", 1, "at most 100 subscribers"),
    ],
)
def test_wrong_use_names_its_cause(simulate, arguments, code, cause):
    assert cause in simulate(*arguments.split(), code=code)
