import csv
import json
import re
import subprocess
import sys
from base64 import b64decode

import pytest
from typer.testing import CliRunner

from retenda_cli.main import build
from retenda_protocol.errors import InputError, RetendaError
from retenda_simulate import draw_population, measure, simulate, synthetic_terms


def test_the_report_holds_every_plot_and_table_and_its_figures_are_the_simulations(tmp_path):
    out = tmp_path / "new" / "folder"
    command = [
        "-m",
        "retenda_cli",
        "reproduce",
        "--out",
        out,
        "--runs",
        "3",
        "--seed",
        "9",
        "--json",
    ]
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, check=True)
    assert all(
        line.startswith(("Ran ", "Drawing", "Matplotlib")) for line in done.stderr.splitlines()
    )
    sections, page = json.loads(done.stdout)["sections"], (out / "report.html").read_text("utf-8")
    assert len(sections) == 17

    targets = re.findall(r'(?:src|href)="([^"#][^"]*)"', page)
    assert all(target.startswith("data:") for target in targets)
    inlined = {b64decode(target.partition(",")[2]) for target in targets}
    for name, rows in sections.items():
        assert {(out / f"{name}.{kind}").read_bytes() for kind in ("svg", "csv")} <= inlined
        saved = csv.DictReader((out / f"{name}.csv").read_text("utf-8-sig").splitlines())
        assert [float(row["mean"]) for row in saved] == [row["mean"] for row in rows]

    bsp = measure(simulate(synthetic_terms(10), draw_population(10, 9, theta=0, runs=3), "bsp"))
    [row] = [row for row in sections["privacy-only"] if row["paper"] == 1520]
    assert row["low"] < row["mean"] == pytest.approx(bsp["welfare"])
    assert row["runs"] == 3


def failure(*arguments):
    return CliRunner().invoke(build(("reproduce",)), ["reproduce", *map(str, arguments)]).exception


def test_without_matplotlib_it_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    error = failure("--out", tmp_path)
    assert isinstance(error, RetendaError)
    assert "retenda[plots]" in str(error)


def test_a_folder_that_cannot_be_made_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    error = failure("--out", tmp_path / "file")
    assert isinstance(error, InputError)
    assert "cannot write into the folder" in str(error)


def test_no_worker_outlives_a_killed_run(tmp_path):
    command = [sys.executable, "-m", "retenda_cli", "reproduce", "--out", tmp_path, "--runs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        while b"Ran " not in process.stderr.readline():
            assert process.poll() is None
        process.kill()
        # The workers share this pipe, so it ends only when they all have.
        process.communicate(timeout=60)
    assert not (tmp_path / "report.html").exists()
