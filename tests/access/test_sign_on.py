"""Single sign-on in Chromium, through a real provider, to two nodes served under a path."""

import time
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import httpx
import pytest

from retenda_server.settings import read_settings
from retenda_service.errors import StartupError
from tests.access.balancer import PATH, balancer
from tests.access.provider import Provider
from tests.cluster.cluster import Cluster
from tests.support.cases import COST, LINEAR
from tests.support.servers import PATIENCE_SECONDS, Server, wait_until

in_browser = pytest.mark.asyncio(loop_scope="session")

ADMIN, AUDITOR = "groups=audit,privacy office", "groups=staff,audit"
SECURE = "https://consent.example.com"
FROM_CONSOLE = {"X-Requested-With": "retenda"}
TERMS = {"cost": COST, "schedule": LINEAR}
CALL = """async ([method, path, body]) => {
  const headers = { "X-Requested-With": "retenda" };
  const reply = await fetch(path, { method, headers, body: body && JSON.stringify(body) });
  return [reply.status, await reply.json().catch(() => null)];
}"""


@pytest.fixture(scope="module")
def site(postgres, nats, tmp_path_factory):
    with (
        Cluster(tmp_path_factory.mktemp("sign-on"), postgres, nats, 2) as cluster,
        balancer(cluster.nodes) as url,
        Provider(url, SECURE) as provider,
    ):
        for node in cluster.nodes:
            node.settings |= provider.settings | {"public_url": url}
        cluster.heal()
        yield SimpleNamespace(url=url, cluster=cluster, nodes=cluster.nodes, provider=provider)
        for node in cluster.nodes:
            assert '"level": "error"' not in node.log, node.log
            assert provider.password not in node.log


async def sign_in(person, site, name):
    await person.page.goto(f"{site.url}/auth/login")
    await person.fill(name=name)
    await person.press("Go")
    await person.page.wait_for_url(f"{site.url}/**")


async def call(person, method, path, body=None):
    return await person.page.evaluate(CALL, [method, path, body])


async def session_cookie(person):
    cookies = await person.context.cookies()
    return next((cookie for cookie in cookies if cookie["name"] == "retenda-session"), None)


def with_session(node, secret, method="GET", path="/v1/role", headers=FROM_CONSOLE):
    return node.call(method, path, None, headers | {"Cookie": f"retenda-session={secret}"})


def answer_for(provider, address, name):
    """Sign in at the provider with no browser. Gives the query that it sends back."""
    options = {"trust_env": False, "verify": False, "timeout": PATIENCE_SECONDS}
    with httpx.Client(base_url=provider.url, **options) as web:
        form = web.get(address).headers["location"]
        resumed = web.get(web.post(form, data={"name": name}).headers["location"])
    return dict(httpx.URL(resumed.headers["location"]).params)


def begin(node):
    """The provider's address, and the header that brings the ticket back."""
    reply = node.http.get("/auth/login")
    node.http.cookies.clear()
    return reply.headers["location"], {"Cookie": reply.headers["set-cookie"].partition(";")[0]}


@in_browser
async def test_an_admin_signs_in_acts_under_their_own_name_and_signs_out(site, visitor):
    ada = await visitor()
    await sign_in(ada, site, f"ada?{ADMIN}")
    assert ada.page.url == f"{site.url}/"
    assert await call(ada, "GET", "v1/session") == [
        200,
        {"sso": True, "name": "ada", "role": "admin"},
    ]
    [asked] = [r.url for r in ada.requests if r.url.startswith(f"{site.provider.url}/auth?")]
    assert parse_qs(urlsplit(asked).query)["code_challenge_method"] == ["S256"]

    _, event = await call(ada, "POST", "v1/events", TERMS)
    _, log = await call(ada, "GET", f"v1/audit/entries?event={event['id']}")
    assert [entry["data"]["by"] for entry in log["items"]] == ["ada"]

    cookie = await session_cookie(ada)
    assert (cookie["path"], cookie["httpOnly"], cookie["sameSite"]) == (f"{PATH}/", True, "Strict")
    secret = cookie["value"]
    assert secret not in repr(site.cluster.query("SELECT s::text FROM sign_ins s"))
    assert [with_session(node, secret).status_code for node in site.nodes] == [200, 200]
    assert site.nodes[0].call("GET", "/v1/role", secret).status_code == 401

    assert await call(ada, "DELETE", "v1/session") == [204, None]
    assert await session_cookie(ada) is None
    for node in site.nodes:
        wait_until(lambda node=node: with_session(node, secret).status_code == 401)


@in_browser
async def test_an_auditor_only_reads_and_the_session_expires(site, visitor):
    bo, began = await visitor(), time.time()
    await sign_in(bo, site, f"bo?{AUDITOR}")
    assert (await call(bo, "GET", "v1/audit/entries"))[0] == 200
    assert (await call(bo, "POST", "v1/events", TERMS))[0] == 403

    [(until,)] = site.cluster.query("SELECT expires_at FROM sign_ins WHERE name = 'bo'")
    assert began <= until - 8 * 3600 <= time.time()
    site.cluster.query("UPDATE sign_ins SET expires_at = expires_at - 8 * 3600 WHERE name = 'bo'")
    secret = (await session_cookie(bo))["value"]
    for node in site.nodes:
        wait_until(lambda node=node: with_session(node, secret).status_code == 401)
    assert (await call(bo, "GET", "v1/session"))[1] == {"sso": True, "name": None, "role": None}


@in_browser
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (f"eve?{ADMIN}&iss=https://other.example", "The ID token has the wrong issuer"),
        (f"eve?{ADMIN}&aud=other", "The ID token has the wrong audience"),
        (f"eve?{ADMIN}&aud=other&azp=retenda", "The ID token has the wrong audience"),
        (f"eve?{ADMIN}&nonce=other", "The ID token has the wrong nonce"),
        (f"eve?{ADMIN}&nonce=", "The ID token has the wrong nonce"),
        (f"eve?{ADMIN}&exp=1", "The ID token has the wrong time"),
        (f"eve?{ADMIN}&sub=a%00", "The ID token has the wrong subject"),
        (f"eve?{ADMIN}&sub=ada", "user info is about somebody else"),
        (f"eve?{ADMIN}&forged", "No ID token came that the provider's keys have signed"),
        ("eve?groups=staff,auditors,privacy", "You are in neither"),
        ("eve?token_groups=not the privacy office", "You are in neither"),
        ("eve", "The provider names no groups for you"),
        ("", "The provider did not sign you in (access_denied)"),
    ],
)
async def test_a_refusal_names_its_cause_and_gives_no_session(site, visitor, name, cause):
    eve = await visitor()
    await sign_in(eve, site, name)
    await eve.sees("You are not signed in", cause)
    assert await session_cookie(eve) is None


@in_browser
async def test_an_answer_meant_for_another_browser_signs_nobody_in(site, visitor):
    answer = answer_for(site.provider, begin(site.nodes[0])[0], f"eve?{ADMIN}")
    link, ada = str(httpx.URL(f"{site.url}/auth/callback", params=answer)), await visitor()
    await ada.page.goto(link)
    await ada.sees("This browser began no sign-in here")
    await ada.page.goto(f"{site.url}/auth/login")
    await ada.page.goto(link)
    await ada.sees("The answer has the wrong state")
    assert await session_cookie(ada) is None
    await ada.page.get_by_role("link", name="Back to the console").click()
    await ada.is_at("Sign in")


@in_browser
async def test_no_other_site_can_act_with_a_session(site, visitor):
    ada, event = await visitor(), site.nodes[0].open_event()
    await sign_in(ada, site, f"ada?{ADMIN}")
    cancel = f"{site.url}/v1/events/{event.id}/cancel"
    # Another port of this host counts as the same site, so there the browser sends the cookie.
    with balancer(site.nodes) as neighbour:
        for host, status in (("127.0.0.1", 403), ("localhost", 401)):
            await ada.page.goto(f"http://{host}:{urlsplit(neighbour).port}/")
            scripted = """(url) => fetch(url, {
              method: "POST", credentials: "include", headers: { "X-Requested-With": "retenda" },
            }).then(() => "sent", () => "blocked")"""
            assert await ada.page.evaluate(scripted, cancel) == "blocked"
            await ada.page.set_content(f'<form method="post" action="{cancel}"><button>Go</button>')
            async with ada.page.expect_response(cancel) as posted:
                await ada.press("Go")
            assert (await posted.value).status == status
            await ada.page.wait_for_url(cancel)
    ada.errors[:] = [error for error in ada.errors if "CORS policy" not in error]

    secret, path = (await session_cookie(ada))["value"], f"/v1/events/{event.id}"
    # The second is what would arrive through a proxy that allows all origins.
    for headers in ({}, FROM_CONSOLE | {"Sec-Fetch-Site": "same-site"}):
        for route in (("GET", f"{path}/invitations"), ("DELETE", "/v1/session")):
            assert with_session(site.nodes[0], secret, *route, headers).status_code == 403
    assert with_session(site.nodes[0], secret, "GET", path).json()["state"] == "draft"


def test_a_code_works_once_and_only_for_the_attempt_that_asked_for_it(site):
    first, second = site.nodes
    address, ticket = begin(first)
    answer = answer_for(site.provider, address, "cy?token_groups=audit")
    stray = answer_for(site.provider, begin(first)[0], f"eve?{ADMIN}")
    expired = {"Cookie": "retenda-sign-in=1." + ticket["Cookie"].partition(".")[2]}
    for changes, cookie, status, cause in [
        ({"code": stray["code"]}, ticket, 403, "belongs to another sign-in"),
        ({"iss": "https://other.example"}, ticket, 403, "wrong issuer"),
        ({"state": "é"}, ticket, 403, "wrong state"),
        ({"code": "", "error": "<b>call us</b>"}, ticket, 403, "did not sign you in."),
        ({}, expired, 403, "in the last 10 minutes"),
        ({}, ticket, 303, ""),
        ({}, ticket, 403, "used up"),
    ]:
        reply = second.call("GET", "/auth/callback", None, cookie, params=answer | changes)
        assert (reply.status_code, cause in reply.text) == (status, True), reply.text
    second.http.cookies.clear()


def test_a_fault_of_the_provider_or_the_settings_is_named_and_pauses_no_event(site, tmp_path):
    provider = site.provider

    def arrive():
        address, ticket = begin(server)
        answer = answer_for(provider, address, f"ada?{ADMIN}")
        return server.call("GET", "/auth/callback", None, ticket, params=answer)

    def restart(**changes):
        server.kill()
        server.settings |= changes
        server.start()

    settings = provider.settings | {"oidc_issuer": f"{provider.url}/", "public_url": SECURE}
    provider.stop()
    with Server(tmp_path, **settings) as server:
        try:
            away = server.http.get("/auth/login")
        finally:
            provider.start()
        assert (away.status_code, "Cannot reach the provider" in away.text) == (503, True)
        assert "events are paused: cannot" not in server.http.get("/readyz").text

        cookie = arrive().headers.get_list("set-cookie")[-1]
        assert cookie.startswith("__Host-retenda-session=")
        assert {"Secure", "Path=/"} <= set(cookie.split("; "))
        session = FROM_CONSOLE | {"Cookie": cookie.partition(";")[0]}
        assert server.call("GET", "/v1/role", None, session).json() == {"role": "admin"}

        restart(oidc_client_secret="another")
        assert server.call("GET", "/v1/role", None, session).status_code == 401
        assert "RETENDA_OIDC_CLIENT_SECRET" in arrive().text
        restart(oidc_issuer=f"http://127.0.0.1:{provider.port}")
        assert "which is not RETENDA_OIDC_ISSUER" in server.http.get("/auth/login").text


def test_without_the_settings_there_is_no_single_sign_on(server):
    reply = with_session(server, "anything", path="/v1/session")
    assert reply.json() == {"sso": False, "name": None, "role": None}
    assert server.status("/auth/login") == server.status("/auth/callback") == 404


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"CLIENT_SECRET": ""}, "^single sign-on also needs RETENDA_OIDC_CLIENT_SECRET$"),
        ({"ISSUER": ""}, "also needs RETENDA_OIDC_ISSUER$"),
        ({"ADMIN_GROUP": ""}, "ADMIN_GROUP or RETENDA_OIDC_AUDITOR_GROUP$"),
        ({"SCOPES": '"openid email"'}, "^RETENDA_OIDC_SCOPES: must be names of scopes"),
        ({"AUDITOR_GROUP": "a"}, "must differ"),
        ({"ISSUER": "http://id.example.com"}, "^RETENDA_OIDC_ISSUER: must be an https://"),
    ],
)
def test_half_a_set_up_is_refused(monkeypatch, changes, cause):
    whole = {"ISSUER": "https://id.example.com", "CLIENT_ID": "i", "CLIENT_SECRET": "s"}
    for name, value in (whole | {"ADMIN_GROUP": "a"} | changes).items():
        monkeypatch.setenv(f"RETENDA_OIDC_{name}", value)
    with pytest.raises(StartupError, match=cause):
        read_settings()
