"""Events without a server, and the paper's other mechanisms. The names below are the public API."""

from retenda_client.bayesian import Belief
from retenda_files.terms import read_terms
from retenda_simulate.defaults import synthetic_terms
from retenda_simulate.distributions import Bimodal, Pareto, Uniform
from retenda_simulate.measures import measure, regret
from retenda_simulate.mechanisms.iiq import Devices
from retenda_simulate.population import draw_population
from retenda_simulate.population_file import read_population
from retenda_simulate.schedule_search import search_schedule
from retenda_simulate.series import simulate_series
from retenda_simulate.simulation import simulate

__all__ = [
    "Belief",
    "Bimodal",
    "Devices",
    "Pareto",
    "Uniform",
    "draw_population",
    "measure",
    "read_population",
    "read_terms",
    "regret",
    "search_schedule",
    "simulate",
    "simulate_series",
    "synthetic_terms",
]
