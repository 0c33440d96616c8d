import json

import pytest

from retenda_operator import Operator
from retenda_records.erasing import erase
from tests.records.test_erasing import OLD
from tests.support.lists import leave
from tests.support.programmes import STEPS, Programme
from tests.support.servers import reserve_port, retenda

FUTURE = "2099-01-01T00:00:00Z"


@pytest.fixture
def programme(server):
    return Programme(server)


@pytest.fixture
def records(server, programme, tmp_path):
    def run(usage, command, *arguments, code=0):
        (file := tmp_path / "records.toml").write_text(usage.toml(url="overridden"))
        settings = {"url": server.url, "admin_token": server.admin, "records_url": usage.url}
        result = retenda("records", command, file, programme.id, *arguments, **settings)
        assert result.returncode == code, result.stdout + result.stderr
        return result

    return run


def test_from_a_request_through_a_sale_and_a_revocation(server, programme, usage, records):
    usage.fill([*((n, "ann", OLD) for n in range(6000)), (-1, "ann", FUTURE), (-2, "bob", OLD)])
    filed = json.loads(records(usage, "request", "ann", "--json").stdout)
    assert filed["units"] == 6000
    leave(server, filed["token"], STEPS)
    programme.run(filed["event"])
    assert "5,700 to delete, 300 kept" in records(usage, "erase").stdout
    assert (len(usage.keys()), programme.state_of("ann")) == (6002, "erasure-due")
    summary = json.loads(records(usage, "erase", "--yes", "--json").stdout)
    assert (summary["deleted"], summary["acknowledged"]) == (5700, 1)
    assert (len(usage.keys()), programme.state_of("ann")) == (302, "consent-stands")
    server.operator().revoke(programme.id, "ann")
    records(usage, "erase", "--yes")
    assert (usage.keys(), programme.state_of("ann")) == ([-1, -2], "ended")


def test_a_subject_with_no_row_is_never_passed_over_in_silence(programme, in_sqlite, records):
    in_sqlite.fill([(1, "+4477", OLD), (2, "bob", OLD)])
    assert "--accept-no-match" in records(in_sqlite, "request", "07711", code=1).stderr
    assert "no space round it" in records(in_sqlite, "request", "bob ", code=1).stderr
    assert programme.report()["requests"] == 0
    for subject in ("07711", "bob"):
        late = records(in_sqlite, "request", subject, "--requested-at", OLD, "--accept-no-match")
        assert (late.stdout, "There is no link" in late.stderr) == ("", True)
    result = records(in_sqlite, "erase", "--yes", "--json", code=1)
    (left,) = programme.listed("erasures")
    assert (json.loads(result.stdout)["no_match"], in_sqlite.keys()) == ([left["id"]], [1])
    assert "07711" not in result.stdout + result.stderr
    records(in_sqlite, "erase", "--yes", "--accept-no-match")
    assert programme.listed("erasures") == []


def test_a_run_that_ends_before_it_acknowledges_is_finished_by_the_next(
    programme, in_sqlite, records
):
    in_sqlite.fill([(1, "ann", OLD), (2, "ann", FUTURE), (3, "bob", OLD)])
    for subject in ("ann", "bob"):
        programme.request(subject, 1, requested_at=OLD)
    holder, port = reserve_port()
    with holder, Operator(f"http://127.0.0.1:{port}", "t") as gone, in_sqlite.table() as table:
        summary = erase(gone, programme.id, table, programme.listed("erasures"), dry_run=False)
    assert ("not acknowledged" in summary.stopped, in_sqlite.keys()) == (True, [2, 3])
    assert "2 done" in records(in_sqlite, "erase", "--yes").stdout
    assert (in_sqlite.keys(), programme.listed("erasures")) == ([2], [])
