"""The guides' `sh` and `python` blocks, run as they are written."""

import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.servers import Server, environment

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def blocks(guide, language):
    text = (ROOT / "docs" / f"{guide}.md").read_text()
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def follow(guide, folder, **variables):
    shutil.copytree(ROOT / "examples", folder / "examples", dirs_exist_ok=True)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    scripts = [["bash", "-euo", "pipefail", "-c", "\n".join(blocks(guide, "sh"))]]
    scripts += [[sys.executable, "-c", code] for code in blocks(guide, "python")]
    printed = ""
    for script in scripts:
        env = environment() | {"PATH": path, "no_proxy": "127.0.0.1"} | variables
        result = subprocess.run(script, cwd=folder, env=env, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        printed += result.stdout
    return printed


def test_the_operators_guide(server, tmp_path):
    printed = follow("operator", tmp_path, RETENDA_URL=server.url, RETENDA_ADMIN_TOKEN=server.admin)
    for text in ("Acknowledged: 1.", "Erasures due: 0.", "Payments due: 0.", "/join#"):
        assert text in printed
    (sold, kept), revoked = re.findall(r"([\d,]+) deleted, ([\d,]+) kept", printed)
    assert (sold != "6,000", revoked) == (True, (kept, "0"))
    with closing(sqlite3.connect(tmp_path / "usage.db")) as usage:
        left = usage.execute("SELECT msisdn, count(*) FROM usage GROUP BY 1").fetchall()
    assert left == [("+447700900124", 6000)]


def test_a_single_event_and_then_the_auditors_guide(tmp_path):
    data_dir = tmp_path / "retenda-data"
    with Server(tmp_path, data_dir=data_dir, admin_token=None) as server:
        admin = (data_dir / "admin-token").read_text().strip()
        printed = follow(
            "single-event", tmp_path, RETENDA_URL=server.url, RETENDA_ADMIN_TOKEN=admin
        )
        for text in ("Left an offer: 11.", "The receipt checks out", ": closed", "revoked"):
            assert text in printed
        assert server.call("GET", "/v1/erasures", admin).json()["items"] == []
        printed = follow(
            "auditor", tmp_path, RETENDA_URL=server.url, RETENDA_AUDITOR_TOKEN=server.auditor
        )
        assert printed.count("The log verifies, and it extends") == 2


def test_the_operators_program_opens_a_draft_that_waits_and_shows_warnings(server, tmp_path):
    server.open_event({"starts_at": "2020-01-01T00:00:00Z", "ends_by": "2120-01-01T00:00:00Z"})
    (code,) = blocks("single-event", "python")
    env = environment(url=server.url, admin_token=f"{server.admin}\r\n") | {"no_proxy": "127.0.0.1"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
    assert printed.startswith("warning: the terms have no operator_name")
    draft = list(server.operator().events())[-1]
    assert (draft["state"], draft["subscribers"]) == ("draft", 1)
    assert draft["terms"]["starts_at"] > draft["created_at"]


def test_the_subscribers_guide(server, tmp_path):
    event = server.open_event({"held_units": 54_000, "max_rounds": 3}, roster=1)
    server.operator().start(event.id)
    assert "The receipt checks out" in follow("subscriber", tmp_path, LINK=event.links[0])


def test_the_researchers_guide(tmp_path):
    assert "optimum" in follow("researcher", tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(([^)#]*\.md)", (ROOT / "README.md").read_text()))
    assert linked | {"README.md"} == {page.relative_to(ROOT).as_posix() for page in PAGES}
