"""A case: one event's terms and its population, in one document."""

import json
from typing import NamedTuple

import numpy as np

from retenda_protocol.terms import Terms, parse_terms
from retenda_simulate.population import Population


class Case(NamedTuple):
    terms: Terms
    population: Population


def read_case(data: bytes) -> Case:
    document = json.loads(data)
    people = document["population"]
    population = Population(
        units=np.array([person["units"] for person in people], np.int64),
        lam=np.array([person["lambda"] for person in people], float),
        k=np.array([person.get("k", 1) for person in people], float),
        theta=np.array([person.get("theta", 0) for person in people], float),
        absent=np.array([person.get("absent", False) for person in people], bool),
        informed=np.ones(len(people), bool),
        subjects=[person["subject"] for person in people],
    )
    return Case(parse_terms(document["terms"]), population)
