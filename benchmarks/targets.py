"""How a measured figure is set beside its target.

`make bench` runs this module last, for one table of all that the benchmarks have judged.
"""

import json
import os
from pathlib import Path

from retenda_cli.output import print_table, say

_RESULTS = "BENCH_RESULTS"
"""The variable that names the file in which `make bench` gathers the rows."""


def judge(what: str, figure: float, most: float, unit: str = "×") -> None:
    """A miss is printed and stops nothing, since a busy machine alone can cause one."""
    shown = f"{figure:.2f}" if unit == "×" else f"{figure:,.0f}"
    verdict = "met" if figure <= most else "MISSED"
    say(f"{verdict:6} {what}: {shown}{unit}, at most {most:,}{unit}")
    if path := os.environ.get(_RESULTS):
        with Path(path).open("a") as results:
            results.write(json.dumps([what, f"{most:,}{unit}", shown + unit, verdict]) + "\n")


if __name__ == "__main__":
    rows = Path(os.environ[_RESULTS]).read_text().splitlines()
    print_table(["what", "at most", "measured", ""], map(json.loads, rows))
