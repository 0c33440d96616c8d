"""What both baselines say. They check no token, store nothing and sign nothing.

Each takes PORT DEVICES ROUNDS, and opens the first round on SIGUSR1.
"""

import json
import sys

PORT, DEVICES, ROUNDS = map(int, sys.argv[1:4])

_ACCURACY = {"a": 2.718281828459045, "A1": 0.1, "A2": 3.33e-4 / DEVICES, "A3": 0}
WELCOME = json.dumps(
    {"type": "welcome", "event": "", "units": 6000, "sold": 0, "terms": {"accuracy": _ACCURACY}}
)


def quote(number: int) -> str:
    price = f"{0.002 + (number - 1) * 0.00001:.5f}"
    return json.dumps(
        {"type": "quote", "round": number, "phase": "quotation", "price": price, "closes_in": 600}
    )
