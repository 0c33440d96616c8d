"""How soon `retenda join` shows the terms, and how much memory it takes up to its checked receipt.

python -m benchmarks.join_startup
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.processes import peak_mib
from retenda_cli.output import say
from retenda_operator.client import Operator
from retenda_simulate.defaults import synthetic_terms
from retenda_simulate.live.local_server import local_server

REPEATS = 9


def measure(operator: Operator) -> tuple[float, float, float]:
    event_id = operator.create(synthetic_terms(1).to_json())["id"]
    operator.put_roster(event_id, b"subject,units\nme,6000\n")
    command = [Path(sys.executable).with_name("retenda"), "join", "--lambda", "12"]
    command.append(next(operator.invitations(event_id))["link"])
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as device:
            assert device.stdout and device.stdout.readline().startswith(b"Event")
            seconds = time.perf_counter() - began
            ready_mib = whole_mib = peak_mib(device.pid)
            operator.start(event_id)
            while mib := peak_mib(device.pid):
                whole_mib = mib
                time.sleep(0.002)
        assert device.returncode == 0
    return seconds, ready_mib, whole_mib


def main() -> None:
    with local_server() as server, Operator(server.url, server.admin_token) as operator:
        runs = [measure(operator) for _ in range(REPEATS)]
    seconds, ready_mib, whole_mib = map(statistics.median, zip(*runs, strict=True))
    say(f"retenda join: ready in {seconds:.2f} s and {ready_mib:.0f} MiB, peak {whole_mib:.0f} MiB")


if __name__ == "__main__":
    main()
