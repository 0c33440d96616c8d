import pytest

from tests.support.cases import CASES, exact, play


def test_all_thirteen_cases_are_present():
    assert len(CASES) == 13


@pytest.mark.parametrize("name", CASES)
def test_the_state_machine_matches_the_independent_implementation(name):
    assert exact(play(CASES[name])) == exact(CASES[name]["expected"])
