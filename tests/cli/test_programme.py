import json
from datetime import datetime

import openpyxl
import pytest

from tests.support.cases import COST
from tests.support.programmes import Programme
from tests.support.servers import retenda


@pytest.fixture
def run(server, tmp_path):
    def run(*arguments, code=0):
        settings = {"url": server.url, "admin_token": server.admin}
        result = retenda("programme", *arguments, cwd=tmp_path, **settings)
        assert result.returncode == code, result.stdout + result.stderr
        return result.stderr if code else result.stdout

    return run


def test_create_stop_and_set_keep_what_is_not_named(run, tmp_path):
    (tmp_path / "terms.json").write_text(json.dumps({"cost": COST, "instalments": "12"}))
    made = json.loads(run("create", "terms.json", "--every-days", 0.5, "--json"))
    assert made["terms"]["schedule"] == {"kind": "ladder"}
    assert "stopped" in run("stop", made["id"])
    assert "stopped" in run("request", made["id"], "--subject", "a", "--units", 1, code=1)
    changed = json.loads(run("set", made["id"], "--answer-days", 0, "--json"))
    assert (changed["every_days"], changed["answer_days"], changed["stopped"]) == (0.5, 0, False)
    assert changed["terms"] == made["terms"]
    assert "in 12 instalments" in run("show", made["id"])
    assert made["id"] in run("list")
    assert "number of days" in run("set", made["id"], "--every-days", "nan", code=1)


def test_the_desk_and_both_lists(run, server, tmp_path):
    programme = Programme(server)
    programme.sell("007")
    assert "Records kept: 300" in run("lookup", programme.id, "007")
    assert "no line" in run("lookup", programme.id, "7", code=1)
    assert ",007,0.50,EUR," in run("payments", programme.id)
    assert "Earned: 0.50 EUR" in run("revoke", programme.id, "007")
    for what, file in (("erasures", "due.xlsx"), ("payments", "due.csv")):
        run(what, programme.id, "--out", file)
        assert run("acknowledge", programme.id, what, "--file", file) == "Acknowledged: 1.\n"
        assert programme.listed(what) == []
    assert "Erasures due: 0." in run("report", programme.id)
    assert json.loads(run("report", programme.id, "--json"))["revoked"] == 1


def test_requests_one_by_one_and_from_a_file(run, server, tmp_path):
    programme = Programme(server)
    link = run("request", programme.id, "--subject", "ann", "--units", 5).strip()
    (tmp_path / "r.csv").write_text(
        "MSISDN;Units;Requested_At\nann;5;\nbob;6;2020-01-01 01:00+01\n"
    )
    _, ann, bob = run("request", programme.id, "r.csv", "--subject-column", "msisdn").splitlines()
    assert (link in ann, bob) == (True, "bob,,,,2020-01-29T00:00:00.000Z")
    assert "its zone" in run("request", programme.id, "--requested-at", "2020-01-01", code=2)


@pytest.mark.parametrize("heading", ["Requested at", "requested-at", "RequestedAt"])
def test_no_request_loses_its_time_to_the_spelling_of_a_heading(run, server, tmp_path, heading):
    programme = Programme(server)
    (tmp_path / "r.csv").write_text(f"subject,units,{heading}\nbob,6,2020-01-01T00:00:00Z\n")
    assert "2020-01-29" in run("request", programme.id, "r.csv")


def test_a_spreadsheets_own_date_is_refused_with_what_to_write(run, server, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["subject", "units", "requested_at"])
    book.active.append(["ann", 5, datetime.fromisoformat("2024-01-31T09:00")])
    book.save(tmp_path / "r.xlsx")
    refusal = run("request", Programme(server).id, "r.xlsx", code=1)
    assert "row 2: requested_at is a spreadsheet's own date, which has no zone" in refusal
    assert "2030-01-31T09:00:00+01:00" in refusal


def test_the_demo_plays_a_quarter_and_leaves_the_right_rows():
    # With this seed, one consent expires, one is revoked, and one still stands at the end.
    result = retenda("demo", "--programme", "--users", 3, "--seed", 23, "--json")
    assert result.returncode == 0, result.stderr
    played = json.loads(result.stdout)
    report = played["report"]
    assert (report["requests"], report["overdue"], report["late"]) == (3, 0, 0)
    assert played["deleted"] + played["kept"] == report["units"] == 180
    assert (played["expired"], report["revoked"]) == (1, 1)
    assert min(played["kept"], played["payments"]) > 0
