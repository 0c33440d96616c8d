import pytest

from retenda_simulate.case import read_case
from retenda_simulate.measures import optimum_welfare, welfare
from tests.support.cases import CASE_FILES, CASES


@pytest.mark.parametrize("path", CASE_FILES, ids=lambda path: path.stem)
def test_welfare_and_optimum_match_the_independent_implementation(path):
    terms, population = read_case(path.read_bytes())
    expected = CASES[path.stem]["expected"]
    sold = [row["retained"] for row in expected["settlement"]]
    assert welfare(terms, population, sold) == pytest.approx(expected["welfare"], rel=1e-6)
    assert optimum_welfare(terms, population) == pytest.approx(expected["optimum"], rel=1e-6)
