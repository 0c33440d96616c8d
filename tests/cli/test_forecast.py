import json

import pytest
from typer.testing import CliRunner

from retenda_cli.main import build
from retenda_files.terms import read_terms
from tests.support.saved_files import EXAMPLES

TERMS, ROSTER = EXAMPLES / "terms.toml", EXAMPLES / "roster.csv"


def forecast(*arguments):
    return CliRunner().invoke(build(("forecast",)), ["forecast", *map(str, (TERMS, *arguments))])


def test_with_no_options_it_says_what_it_assumed():
    printed = forecast().stdout
    for words in ("You would keep", "ladder (these terms)", "adaptive", "(the guess)", "made-up"):
        assert words in printed
    assert "asks 5.00 EUR for half of them and 20.00 EUR for all" in printed


def test_the_command_and_the_server_give_one_forecast(server, tmp_path):
    options = ("--half", "7,5", "--all", 60, "--answering", "70%", "--plot", tmp_path / "plot.png")
    found = json.loads(forecast("--roster", ROSTER, *options, "--json").stdout)
    assert (found["subscribers"], found["units"], found["half"]) == (10, 60_000, "7.5")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    event = server.open_event(read_terms(TERMS.read_bytes()).to_json(), roster=10)
    path, guess = f"/v1/events/{event.id}/forecast", {"half": 7.5, "all": 60, "answering": 0.7}
    assert server.call("GET", path, params=guess).json() == found
    for wrong in ({"half": "nan"}, {"answering": 2}, {"subscribers": 10**7, "units_each": 10**12}):
        assert server.call("GET", path, params=wrong).status_code == 422


@pytest.mark.parametrize(
    "options",
    ["--half 0", "--all 5,000", "--all 1 --half 2", "--answering 70", "--units-each 0", "--plot x"],
)
def test_a_wrong_guess_exits_2_and_names_its_option(options):
    result = forecast(*options.split())
    assert result.exit_code == 2
    assert options.split()[0].strip("-").split("-")[0] in result.stderr
