import re
from base64 import b64encode
from hashlib import sha256

import pytest

from retenda_server.web.routes import STATIC
from tests.devices.conversations import TOKEN
from tests.support.servers import Server

FILES = sorted(path.relative_to(STATIC).as_posix() for path in STATIC.rglob("*") if path.is_file())


@pytest.mark.parametrize("path", ["/", "/join", "/receipt"])
def test_a_page_may_load_and_reach_only_its_own_server(server, path):
    response = server.http.get(path)
    assert response.headers["content-type"] == "text/html; charset=utf-8"
    assert response.headers["referrer-policy"] == "no-referrer"
    assert "set-cookie" not in response.headers
    policy = dict(d.split(" ", 1) for d in response.headers["content-security-policy"].split("; "))
    assert policy.pop("require-trusted-types-for") == "'script'"
    assert policy.pop("img-src") == ("'self'" if path == "/" else "'self' data:")
    inline = re.findall(
        r"<(?:script|style)[^>]*>([^<].*?)</(?:script|style)>", response.text, re.DOTALL
    )
    hashes = {f"'sha256-{b64encode(sha256(each.encode()).digest()).decode()}'" for each in inline}
    assert set(" ".join(policy.values()).split()) == {"'none'", "'self'", *hashes}
    for closed in ("default-src", "base-uri", "form-action", "frame-ancestors", "trusted-types"):
        assert policy[closed] == "'none'"


def test_safari_is_told_by_name_that_it_may_open_the_servers_socket(server):
    safari = "Mozilla/5.0 (iPhone) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/15.0"
    own = f"127.0.0.1:{server.port}"
    for host, sockets in ((own, f" ws://{own} wss://{own}"), ("a; script-src *", "")):
        response = server.http.get("/join", headers={"User-Agent": safari, "Host": host})
        assert f"connect-src 'self'{sockets};" in response.headers["content-security-policy"]


@pytest.mark.parametrize("stock", [False, True])
def test_a_token_in_the_address_goes_behind_the_hash_and_into_no_log(tmp_path, stock):
    locations = {
        "/join/": "../join",
        "/join//?utm_source=sms": "../../join",
        f"/join%23{TOKEN}": f"join#{TOKEN}",
        f"/join%2523{TOKEN}?utm_source=sms": f"join#{TOKEN}",
        f"/join/%23{TOKEN}/": f"../../join#{TOKEN}%2F",
        f"/join%23{TOKEN}%0D%0A": f"join#{TOKEN}%0D%0A",
        f"/join?a=b%23{TOKEN}": f"join#{TOKEN}",
        f"/join/?a=b%23{TOKEN}": f"../join#{TOKEN}",
        f"/receipt%23{TOKEN}.{TOKEN}": f"receipt#{TOKEN}.{TOKEN}",
        "/receipt/": "../receipt",
        "/join?colour=%23fff": None,
        f"/joint%23{TOKEN}": None,
    }
    with Server(tmp_path, stock=stock) as server:
        found = {path: server.http.get(path).headers.get("location") for path in locations}
    assert found == locations
    assert TOKEN not in server.log


def test_every_file_is_served_as_it_is_compressed_or_not(server):
    for name in (name for name in FILES if not name.endswith(".html")):
        for encoding in ("gzip", "identity"):
            response = server.http.get(f"/static/{name}", headers={"Accept-Encoding": encoding})
            assert response.content == (STATIC / name).read_bytes(), name
            assert response.headers.get("content-encoding", "identity") == encoding


def test_an_unchanged_file_is_not_sent_again(server):
    held = {"If-None-Match": server.http.get("/join").headers["etag"]}
    assert server.http.get("/join", headers=held).status_code == 304
    assert server.http.get("/", headers=held).status_code == 200


@pytest.mark.parametrize("name", ["", "kit", "nothing.js", "..%2Froutes.py", "%00"])
def test_nothing_else_is_served(server, name):
    assert server.http.get(f"/static/{name}").status_code == 404


def test_no_file_is_left_unused():
    reached, waiting = set(), list(STATIC.glob("*.html"))
    while waiting:
        if (path := waiting.pop()) not in reached:
            reached.add(path)
            text = path.read_text()
            waiting += [STATIC / name for name in re.findall(r'"static/([^"]+)"', text)]
            waiting += [(path.parent / n).resolve() for n in re.findall(r'from "(\.[^"]+)"', text)]
    assert reached == {STATIC / name for name in FILES}
