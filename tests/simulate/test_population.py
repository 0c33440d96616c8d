import json

import numpy as np
import pytest
from scipy import stats

from retenda_protocol.errors import InputError
from retenda_simulate import Bimodal, Pareto, Uniform, draw_population, read_population
from retenda_simulate.case import read_case
from retenda_simulate.distributions import parse_distribution
from tests.support.cases import CASES

CLEAN = "subject,units,lambda,k,theta,absent\n007,6000,2.5,0.5,1.125,false\n+4915,70,3,,,true\n"


def columns(population):
    names = ("units", "lam", "k", "theta", "absent", "informed")
    subjects = [population.subject(position) for position in range(len(population))]
    return [subjects, *(getattr(population, name).tolist() for name in names)]


@pytest.mark.parametrize(
    ("distribution", "cdf"),
    [
        (Uniform(0.5, 30), stats.uniform(0.5, 29.5).cdf),
        (Pareto(2, 3), stats.pareto(3, scale=2).cdf),
        (
            Bimodal(0, 1, 5, 7),
            lambda x: (stats.uniform(0, 1).cdf(x) + stats.uniform(5, 2).cdf(x)) / 2,
        ),
    ],
)
def test_draws_follow_their_distribution(distribution, cdf):
    assert stats.kstest(draw_population(5000, 1, lam=distribution).lam, cdf).statistic < 0.025


def test_the_seed_decides_the_population_and_more_runs_only_add_to_it():
    many = draw_population(5, 1, runs=3)
    assert columns(many.select(0)) == columns(draw_population(5, 1))
    assert not np.isin(many.lam[1:], many.lam[0]).any()
    assert not np.isin(draw_population(5, 2).lam, many.lam).any()


def test_the_absent_are_a_share_of_the_informed():
    population = draw_population(20, 1, informed=0.5, absent=0.3)
    assert (population.informed.sum(), (population.absent & population.informed).sum()) == (10, 3)


def test_distributions_are_read_from_text():
    texts = ("3", "Uniform:1:2", "bimodal", "pareto:5:2")
    assert [parse_distribution(text) for text in texts] == [
        3,
        Uniform(1, 2),
        Bimodal(),
        Pareto(5, 2),
    ]


@pytest.mark.parametrize(
    "text", ["", "normal", "uniform", "uniform:2:1", "uniform:0:nan", "pareto:1:0"]
)
def test_a_bad_distribution_is_refused(text):
    with pytest.raises(InputError, match=r"uniform:LOW|pareto:LEAST"):
        parse_distribution(text)


@pytest.mark.parametrize(
    "choice", [{"k": 2}, {"lam": -1}, {"units": 1e30}, {"theta": np.nan}, {"absent": 2}]
)
def test_values_out_of_range_are_refused(choice):
    with pytest.raises(InputError, match="from 0 to"):
        draw_population(3, 1, **choice)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";")
        .replace(".", ",")
        .replace("6000", "6.000")
        .upper()
        .encode("utf-8-sig"),
        f"Survey\n\n{CLEAN}\n,,,,,\n".replace("\n", "\r\n").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(data):
    expected = [
        ["007", "+4915"],
        [6000, 70],
        [2.5, 3],
        [0.5, 1],
        [1.125, 0],
        [False, True],
        [True] * 2,
    ]
    assert columns(read_population(data)) == expected


def test_only_units_and_lambda_are_needed():
    assert columns(read_population(b"lambda,units\n2,5\n2,5\n"))[:3] == [
        ["s1", "s2"],
        [5, 5],
        [2, 2],
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("units\n5", "no column lambda"),
        ("units,lambda\n", "no subscribers"),
        ("units,lambda\n5,1\n5.5,1", "row 3: units must be a whole number"),
        ("units,lambda\n5,", "row 2: lambda is empty"),
        ("units,lambda\n5,1e999", "row 2: lambda must be a number from 0"),
        ("units;lambda\n5;1,234", "could mean 1.234 or 1234"),
        ("units,lambda,k\n5,1,2", "row 2: k must be a number from 0 to 1"),
        ("units,lambda,absent\n5,1,maybe", "row 2: absent must be true or false"),
        ("subject,units,lambda\na,5,1\na,5,1", "row 3: subject 'a' is there twice"),
    ],
)
def test_a_bad_file_is_refused_with_its_row(text, cause):
    with pytest.raises(InputError, match=cause):
        read_population(text.encode())


@pytest.mark.parametrize(
    ("population", "cause"),
    [
        ({}, "must be a list"),
        ([], "no subscribers"),
        ([{"subject": "a", "units": 1, "steps": {}}], "entry 1: steps must be a price list"),
        ([{"subject": "a", "units": 1, "steps": [["1", 2]]}], "entry 1: step 1: the total"),
        ([3], "entry 1: must be an object"),
        ([{"subject": "a", "units": 1}], "entry 1: lambda is required"),
        ([{"subject": "a", "units": 1, "lambda": 1, "thet": 1}], "'thet' is not a known field"),
        ([{"subject": "a", "units": True, "lambda": 1}], "units must be a whole number"),
        ([{"subject": "a", "units": 10**30, "lambda": 1}], "units must be from 0"),
        ([{"subject": "a", "units": 1, "lambda": 1}] * 2, "entry 2: subject 'a' is there twice"),
    ],
)
def test_a_bad_case_is_refused_with_its_entry(population, cause):
    with pytest.raises(InputError, match=cause):
        read_case(json.dumps(CASES["buyout"] | {"population": population}).encode())
