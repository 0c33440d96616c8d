"""The paper's setup, and how it scales to a population of another size."""

import math
from typing import Any

from retenda_protocol.terms.terms import Terms, parse_terms
from retenda_simulate.distributions import Uniform

SIZE = 10
SEED = 42
UNITS = 6000
LAMBDA = Uniform(0.5, 30)
THETA = Uniform(0, 5)
COST = {"a": math.e, "A1": 0.1, "A2": 3.33e-5, "A3": 0, "T0": 2.85e-4, "alpha": 1500, "beta": 1}
SCHEDULE = {"kind": "linear", "start": "0.001", "step": "0.001"}


def synthetic_terms(size: int, **overrides: Any) -> Terms:
    """The paper's terms for `size` subscribers. Overrides are fields of terms, as JSON has them.

    The paper's a^(A2·d) overflows at a few thousand subscribers. A2·10/n and α·n/10 keep the
    economics per head as they are at n = 10. A `cost` override may name only some constants;
    they are scaled like the rest.
    """
    cost = COST | overrides.pop("cost", {})
    scale = max(size, 1) / SIZE
    cost |= {"A2": cost["A2"] / scale, "alpha": cost["alpha"] * scale}
    return parse_terms({"cost": cost, "schedule": SCHEDULE, **overrides})
