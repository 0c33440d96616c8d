import re
import subprocess
import sys

from retenda_simulate.calibration.runs import read_runs
from tests.support.saved_files import EXAMPLES


def test_the_retrained_model_does_about_as_well_as_predicted(tmp_path):
    command = [sys.executable, EXAMPLES / "digits.py", "--runs", tmp_path / "runs.csv"]
    output = subprocess.check_output(command, encoding="utf-8")
    before, after = re.findall(r"erasure +(\d+) +([\d.]+)% +([\d.]+)%", output)
    kept, predicted, measured = map(float, after)
    assert f"bought {kept:,.0f} images" in output
    assert 100 < kept < int(before[0])
    assert measured < float(before[2])
    # Runs of one size differ by about a point, so three points is past noise.
    assert abs(predicted - measured) < 3
    assert len(read_runs((tmp_path / "runs.csv").read_bytes())) == 30
