import pytest

from retenda_simulate.case import read_case
from retenda_simulate.economy import Economy
from retenda_simulate.mechanisms.optimum import optimum
from tests.support.cases import CASE_FILES, CASES


@pytest.mark.parametrize("path", CASE_FILES, ids=lambda path: path.stem)
def test_welfare_and_optimum_match_the_independent_implementation(path):
    terms, population = read_case(path.read_bytes())
    expected = CASES[path.stem]["expected"]
    sold = [row["retained"] for row in expected["settlement"]]
    economy = Economy(terms, population)
    welfare = economy.welfare((economy.units - sold) * population.informed)
    assert welfare.item() == pytest.approx(expected["welfare"], rel=1e-6)
    assert optimum(economy).welfare.item() == pytest.approx(expected["optimum"], rel=1e-6)
