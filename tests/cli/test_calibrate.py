import json
import sys

import pytest
from typer.testing import CliRunner

from retenda_cli.main import build
from retenda_files.terms import read_terms
from tests.support.saved_files import EXAMPLES
from tests.support.servers import retenda

RUNS = EXAMPLES / "runs.csv"


def calibrate(*arguments):
    return CliRunner().invoke(build(("calibrate",)), ["calibrate", *map(str, arguments)])


def test_it_writes_terms_and_a_plot_and_reports_them_as_json(tmp_path):
    out = tmp_path / "terms.toml"
    result = calibrate(RUNS, "--alpha", 2000, "--beta", 0, "--units", 2000, "--out", out, "--json")
    report = json.loads(result.stdout)
    assert read_terms(out.read_bytes()).cost.model_dump() == report["cost"]
    assert read_terms(out.read_bytes()).model_units == 2000
    assert (report["cost"]["alpha"], report["cost"]["beta"]) == (2000, 0)
    assert (tmp_path / "terms.png").read_bytes().startswith(b"\x89PNG")
    assert "warning: the terms extrapolate from 1,300" in result.stderr
    assert all(warning in result.stderr for warning in report["warnings"])


def test_with_no_options_stdout_is_the_terms():
    result = calibrate(RUNS)
    assert read_terms(result.stdout.encode()).cost.alpha == 1500
    assert read_terms(result.stdout.encode()).schedule.kind == "ladder"
    assert "--alpha" in result.stderr


def test_whether_anybody_would_sell_depends_on_one_persons_units():
    assert "would buy nothing" in calibrate(RUNS, "--beta", 0, "--units-each", 1).stderr
    assert "would buy nothing" not in calibrate(RUNS, "--beta", 0, "--units-each", 600).stderr


def test_without_matplotlib_only_the_plot_is_skipped(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = calibrate(RUNS, "--out", tmp_path / "terms.toml")
    assert result.exit_code == 0
    assert "retenda[plots]" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["terms.toml"]


@pytest.mark.parametrize(
    "options", ["--alpha 0", "--alpha nan", "--beta -1", "--units 0", "--plot x.doc", "--out runs"]
)
def test_wrong_use_exits_2_and_writes_nothing(tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs").write_bytes(RUNS.read_bytes())
    assert calibrate("runs", *options.split()).exit_code == 2
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [RUNS.read_bytes()]


def test_a_bad_file_exits_1_and_names_the_row(tmp_path):
    file = tmp_path / "runs.csv"
    file.write_text("kept,accuracy,seconds\n10,n/a,1\n")
    result = retenda("calibrate", file)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr == f"error: {file}: row 2: accuracy must be a number, not 'n/a'\n"
