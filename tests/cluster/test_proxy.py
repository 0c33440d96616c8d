"""The shipped Caddyfile, for each form of the public address."""

import asyncio
import json
import os
import re
import ssl
import subprocess

import httpx
import pytest
from websockets.asyncio.client import connect

from deploy.local_cluster import proxy
from tests.cluster.test_deploying import ROOT
from tests.support.cases import COST, LINEAR
from tests.support.programs import need
from tests.support.servers import PATIENCE_SECONDS, Server, reserve_port


@pytest.fixture(autouse=True)
def caddy():
    need("caddy")


@pytest.mark.parametrize("path", ["/", "/consent", "/my/consent/"])
async def test_calls_pages_and_sockets_pass(tmp_path, path):
    holder, port = reserve_port()
    url = f"https://localhost:{port}{path}"
    base = url.rstrip("/")
    with (
        holder,
        Server(tmp_path, public_url=url) as node,
        proxy(url, [node], tmp_path) as authority,
    ):
        tls, event = ssl.create_default_context(cafile=authority), node.open_event()
        bearer = {"Authorization": f"Bearer {node.admin}"}
        with httpx.Client(
            verify=tls, trust_env=False, follow_redirects=True, headers=bearer
        ) as web:
            console = web.get(base)
            [script, *_] = re.findall(r'<script[^>]* src="([^"]+)"', console.text)
            assert "javascript" in web.get(console.url.join(script)).headers["content-type"]
            for address in (event.links[0], f"{base}/join/", f"{base}/join%23{event.tokens[0]}"):
                page = web.get(address)
                assert page.url.copy_with(fragment=None) == f"{base}/join"
                assert page.text == node.http.get("/join").text
            created = web.post(f"{base}/v1/events/", json={"cost": COST, "schedule": LINEAR})
            found = web.get(created.url.join(created.headers["location"]))
            assert found.json()["id"] == created.json()["id"]
            assert web.get(f"https://localhost:{port}/elsewhere").status_code == 404
        # Not the blocking client: its two threads share the TLS socket, and at times stall it.
        address = f"wss{base.removeprefix('https')}/v1/ws"
        async with connect(address, ssl=tls, proxy=None, open_timeout=PATIENCE_SECONDS) as device:
            await device.send(json.dumps({"type": "hello", "token": event.tokens[0]}))
            reply = await asyncio.wait_for(device.recv(), PATIENCE_SECONDS)
            assert json.loads(reply)["type"] == "welcome"


@pytest.mark.parametrize(("path", "is_taken"), [("", True), ("/", False), ("/consent", False)])
def test_without_the_script_caddy_refuses_an_address_that_it_would_not_serve(path, is_taken):
    settings = {"RETENDA_PUBLIC_URL": f"https://localhost{path}", "PROXY_NODES": "127.0.0.1:8000"}
    command = ["caddy", "adapt", "--config", ROOT / "deploy/Caddyfile"]
    adapted = subprocess.run(command, env=os.environ | settings, capture_output=True)
    assert (adapted.returncode == 0) == is_taken, adapted.stderr
