"""`retenda simulate --users 1000000` against a plain Python loop over devices.

    python benchmarks/simulate_speed.py

The command is timed whole: interpreter, imports, drawing the population, the event, welfare and the
optimum. Of the loop only the rounds are timed, in which each device is asked through the real
client's policy. Its cost a subscriber does not depend on their number, so it runs on fewer. The two
take turns, and the ratio is that of their median processor times a subscriber.
"""

import argparse
import json
import resource
import statistics
import subprocess
import sys
import time

from retenda_client.policy import Holding, Myopic
from retenda_protocol.market.event import Event
from retenda_protocol.wire.messages import Quote
from retenda_simulate import draw_population, simulate, synthetic_terms

SEED = 42
LEAST_RATIO = 50
MOST_MEBIBYTES = 1024


def loop_seconds(users: int) -> tuple[float, int]:
    """Processor time and rounds of one event, with a Python object for each device."""
    terms, population = synthetic_terms(users), draw_population(users, SEED)
    devices = [
        (Myopic(population.preferences(position)), Holding(units, 0, terms.cost.accuracy, {}))
        for position, units in enumerate(population.units.tolist())
    ]
    event = Event.draft(terms, population.units, SEED)
    started = time.process_time()
    event.start()
    while open_round := event.open_round:
        quote = Quote(open_round.round, open_round.phase, open_round.price_nanos, 0)
        if quote.phase == "buyout":
            for (_, standing), sold in zip(devices, event.accounts.sold.tolist(), strict=True):
                standing.sold = sold
        event.offer(range(users), [policy.offer(quote, standing) for policy, standing in devices])
        event.close_round()
    seconds = time.process_time() - started
    erased = simulate(terms, population, seed=SEED).erased[0]
    if (population.units - event.accounts.sold != erased).any():
        raise SystemExit("the loop and the simulation settle differently")
    return seconds, event.market.rounds


def command_seconds(users: int) -> tuple[float, int]:
    """Processor time and rounds of the command."""
    command = [sys.executable, "-m", "retenda_cli", "simulate", "--users", str(users), "--json"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, len(json.loads(printed)["rounds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--users", type=int, default=1_000_000)
    parser.add_argument("--loop-users", type=int, default=50_000)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()

    contenders = {"plain loop": (loop_seconds, options.loop_users)}
    contenders["retenda simulate"] = (command_seconds, options.users)
    turns = [[run(users) for run, users in contenders.values()] for _ in range(options.repeats)]
    micros = []
    for (name, (_, users)), results in zip(
        contenders.items(), zip(*turns, strict=True), strict=True
    ):
        micros.append(statistics.median(seconds for seconds, _ in results) / users * 1e6)
        print(
            f"{name:17}{users:>10,} subscribers, {results[0][1]} rounds: {micros[-1]:6.2f} µs each"
        )
    ratio = micros[0] / micros[1]
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    mebibytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{ratio:.0f} times as fast (target {LEAST_RATIO}), in {mebibytes:.0f} MiB")
    if ratio < LEAST_RATIO or mebibytes >= MOST_MEBIBYTES:
        raise SystemExit("the target is missed")


if __name__ == "__main__":
    main()
