"""From rows in PostgreSQL, through a subscriber's browser, to the right rows and sums.

The operator's side is the guide's own commands. The browser takes the subscriber's part.
"""

import asyncio
import csv
import json
import os
import shutil
import subprocess
import sys
from decimal import Decimal
from hashlib import sha256
from pathlib import Path

import psycopg
import pytest

from tests.end_to_end.test_guides import ROOT, blocks
from tests.support.servers import environment
from tests.support.services import Postgres

pytestmark = pytest.mark.asyncio(loop_scope="session")

SELLER, OTHER = "+447700900123", "+447700900124"
NOT_THE_OPERATORS = ("python examples/usage.py", "retenda join", "retenda programme revoke")
USAGE = f"""
CREATE TABLE usage (id serial PRIMARY KEY, msisdn text, started_at timestamptz);
INSERT INTO usage (msisdn, started_at)
SELECT who, timestamptz '2024-01-01' + n * interval '1 hour'
FROM generate_series(1, 6000) n, unnest(ARRAY['{SELLER}', '{OTHER}']) who
"""


async def test_a_request_a_sale_a_payment_and_a_revocation(server, visitor, tmp_path):
    create, _, file, start, erase_and_pay, erase_and_report = blocks("operator", "sh")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    env = environment(url=server.url, admin_token=server.admin) | {"no_proxy": "127.0.0.1"}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"

    async def run(block):
        lines = [line for line in block.splitlines() if not line.startswith(NOT_THE_OPERATORS)]
        command = ["bash", "-euo", "pipefail", "-c", "\n".join(lines)]
        options = {"cwd": tmp_path, "env": env, "capture_output": True, "text": True}
        done = await asyncio.to_thread(subprocess.run, command, **options)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def rows_of(subject):
        return {key for (key,) in usage.execute("SELECT id FROM usage WHERE msisdn=%s", [subject])}

    with Postgres() as postgres:
        env["RETENDA_RECORDS_URL"] = url = postgres.new_database()
        with psycopg.connect(url, autocommit=True) as usage:
            usage.execute(USAGE)
            asked_about, untouched = rows_of(SELLER), rows_of(OTHER)
            env["PROGRAMME"], link = (await run(f"{create}{file}echo $PROGRAMME $LINK")).split()
            usage.execute("INSERT INTO usage VALUES (0, %s, now() + '1 minute')", [SELLER])

            subscriber = await visitor()
            await subscriber.leave_offer(link, half=2, all=400)
            await run(start)
            await subscriber.page.reload()
            await subscriber.finds_checks_passed()
            result = server.call("GET", "/v1/me", link.split("#")[1]).json()["result"]
            assert 0 < result["retained"] < 6000

            await run(erase_and_pay)
            text = (tmp_path / "payments.csv").read_text("utf-8-sig")
            [paid] = csv.DictReader(text.splitlines())
            assert SELLER in paid["subject"]
            assert 0 <= Decimal(paid["payable"]) - Decimal(result["amount"]) < Decimal("0.01")
            await subscriber.sees(f"You have earned €{paid['payable']}")
            lot = sorted(
                asked_about, key=lambda key: sha256(f"{paid['consent']}:{key}".encode()).digest()
            )
            assert rows_of(SELLER) == {0, *lot[: result["retained"]]}

            await subscriber.press("Take back my consent", "Take back my consent")
            await subscriber.sees("what it kept. The erasure is due by")
            await run(erase_and_report)
            assert (rows_of(SELLER), rows_of(OTHER)) == ({0}, untouched)

    report = json.loads(await run('retenda programme report "$PROGRAMME" --json'))
    expected = {"retained": result["retained"], "paid": result["amount"], "revoked": 1, "late": 0}
    assert report.items() >= expected.items()
