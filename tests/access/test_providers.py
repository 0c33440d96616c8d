"""Single sign-on with the habits of well-known providers, and the names behind `by`."""

import html
import json
from urllib.parse import parse_qs, urlencode, urlsplit

import pytest

from retenda_server.callers.sign_on import MOST_ATTEMPTS
from tests.access.provider import Provider
from tests.access.test_sign_on import FROM_CONSOLE, TERMS, answer_for, begin, call, in_browser
from tests.support.servers import Server, retenda

ADMINS = "privacy office"


class Site:
    def __init__(self, server, provider):
        self.server, self.provider = server, provider

    def set_up(self, **changes):
        """The server is started again only if its settings change."""
        server = self.server
        kept = {name: value for name, value in server.settings.items() if "oidc" not in name}
        if (settings := kept | self.provider.settings | changes) != server.settings:
            server.kill()
            server.settings = settings
            server.start()
        return server

    def sign_in(self, sub, **wishes):
        """The session's headers, or the text of the refusal."""
        wishes = {k: v if isinstance(v, str) else json.dumps(v) for k, v in wishes.items()}
        address, ticket = begin(self.server)
        answer = answer_for(self.provider, address, f"{sub}?{urlencode(wishes)}")
        reply = self.server.call("GET", "/auth/callback", None, ticket, params=answer)
        self.server.http.cookies.clear()
        if reply.status_code != 303:
            return html.unescape(reply.text)
        return FROM_CONSOLE | {"Cookie": f"retenda-session={reply.cookies['retenda-session']}"}

    def role_of(self, sub, **wishes):
        session = self.sign_in(sub, **wishes)
        assert isinstance(session, dict), session
        return self.server.call("GET", "/v1/role", None, session).json()["role"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("providers"))
    with Provider(server.url) as provider:
        server.settings |= provider.settings
        with server:
            yield Site(server, provider)
            assert '"level": "error"' not in server.log, server.log


@pytest.mark.parametrize(
    "header", [{}, {"x5c": ["MIIB" * 500] * 3}, {"x5c": "MIIB", "x5t": None, "jku": "urn:keys"}]
)
def test_odd_keys_in_the_set_and_certificates_in_the_header_are_passed_over(site, header):
    site.set_up()
    assert site.role_of("ada", groups=ADMINS, header=header) == "admin"
    assert "keys have signed" in site.sign_in("eve", groups=ADMINS, header=header, forged="")


@in_browser
async def test_sign_ins_begun_in_two_tabs_both_finish(site, visitor):
    server, ada = site.set_up(), await visitor()
    tabs = [ada.page, await ada.context.new_page()]
    for tab in tabs:
        await tab.goto(f"{server.url}/auth/login")
    for tab in tabs:
        await tab.fill("#name", f"ada?groups={ADMINS}")
        await tab.click("button")
        await tab.wait_for_url(f"{server.url}/**")
        assert tab.url == f"{server.url}/"
    assert not [c for c in await ada.context.cookies() if "sign-in" in c["name"]]


def test_abandoned_sign_ins_do_not_pile_up_in_the_browser(site):
    server = site.set_up()
    for _ in range(MOST_ATTEMPTS + 5):
        address = server.http.get("/auth/login").headers["location"]
    assert len(server.http.cookies) == MOST_ATTEMPTS
    answer = answer_for(site.provider, address, f"ada?groups={ADMINS}")
    assert server.http.get("/auth/callback", params=answer).status_code == 303
    server.http.cookies.clear()


@pytest.mark.parametrize(
    ("wishes", "cause"),
    [
        ({"_claim_names": {"groups": "src1"}}, "too many groups"),
        ({"hasgroups": True, "no_info": ""}, "too many groups"),
        ({"roles": [ADMINS]}, "It sent 'roles', which RETENDA_OIDC_GROUPS_CLAIM can name"),
        ({"hd": "example.com"}, "It sent 'hd', which RETENDA_OIDC_GROUPS_CLAIM can name"),
        ({"no_info": ""}, "no claim 'groups', and the provider did not give its user info"),
    ],
)
def test_where_no_groups_come_the_refusal_says_why(site, wishes, cause):
    site.set_up()
    assert cause in site.sign_in("eve", **wishes)


def test_a_scope_that_the_client_lacks_is_named_and_can_be_left_out(site):
    server = site.set_up(oidc_client_id="narrow")
    address, ticket = begin(server)
    back = server.http.get(address).headers["location"]
    refusal = html.unescape(server.http.get(back, headers=ticket).text)
    assert "'openid profile groups'" in refusal and "RETENDA_OIDC_SCOPES" in refusal

    site.set_up(
        oidc_client_id="narrow",
        oidc_scopes="profile, email",
        oidc_groups_claim="realm_access.roles",
    )
    assert parse_qs(urlsplit(begin(server)[0]).query)["scope"] == ["openid profile email"]
    assert site.role_of("ada", realm_access={"roles": ["audit"]}) == "auditor"
    assert "claim 'realm_access.roles'" in site.sign_in("eve", realm_access="audit")


@pytest.mark.parametrize("claim", ["roles", "https://example.com/roles"])
def test_only_the_chosen_claim_counts_and_choosing_it_ends_sessions(site, claim):
    site.set_up()
    earlier = site.sign_in("ada", groups=ADMINS)
    server = site.set_up(oidc_groups_claim=claim)
    assert server.call("GET", "/v1/role", None, earlier).status_code == 401
    others = {"token_groups": [ADMINS], "_claim_names": {"groups": "src1"}}
    assert site.role_of("bo", **{claim: ["audit"]}, **others) == "auditor"


def test_an_address_stands_for_a_group_only_if_the_provider_has_verified_it(site):
    address = "ada@example.com"
    site.set_up(oidc_groups_claim="email", oidc_admin_group=address)
    assert site.role_of("ada", token_email=address, email_verified=True) == "admin"
    for doubt in ({}, {"email_verified": False}):
        assert "has not verified" in site.sign_in("eve", token_email=address, **doubt)


@in_browser
async def test_with_allatclaims_the_answer_comes_as_a_form_from_the_other_site(site, visitor):
    server, ada = site.set_up(oidc_scopes="openid allatclaims"), await visitor()
    await ada.page.goto(f"{server.url}/auth/login")
    await ada.fill(name=f"fs?token_groups={ADMINS}&upn=ada@corp.example&no_info")
    await ada.press("Go")
    await ada.page.wait_for_url(f"{server.url}/")
    assert [r.method for r in ada.requests if r.url == f"{server.url}/auth/callback"] == ["POST"]
    assert (await call(ada, "GET", "v1/session"))[1]["role"] == "admin"
    _, people = await call(ada, "GET", "v1/people")
    assert {"by": "fs", "name": "ada@corp.example", "email": None} in people["items"]
    assert server.http.post("/auth/callback", content=b"code=" + b"x" * 10**5).status_code == 413


def test_an_auditor_can_tell_who_acted_and_no_name_lies_in_clear(site):
    server = site.set_up(oidc_scopes="openid profile email groups")
    session = site.sign_in("x7Qp", groups=ADMINS, name="Zoë Byron", email="zoe@example.com")
    event = server.call("POST", "/v1/events", None, session, json=TERMS).json()
    site.sign_in("x7Qp", token_groups=ADMINS, token_name="Zoë Lovelace", no_info="")
    site.sign_in("k2", token_groups="audit", name="=Bo\x1b[2J")
    site.sign_in("k3", groups="audit", token_name=["no text"])
    site.sign_in("refused", groups="staff", name="Eve")

    listed = json.loads(
        retenda("audit", "people", server.url, "--json", auditor_token=server.auditor).stdout
    )["items"]
    assert listed[-3:] == [
        {"by": "x7Qp", "name": "Zoë Lovelace", "email": "zoe@example.com"},
        {"by": "k2", "name": "=Bo [2J", "email": None},
        {"by": "k3", "name": None, "email": None},
    ]
    first = server.call("GET", "/v1/people?limit=1").json()
    rest = server.call("GET", f"/v1/people?cursor={first['next']}").json()
    assert first["items"] + rest["items"] == listed
    table = server.call("GET", "/v1/people", headers={"Accept": "text/csv"}).text
    assert "k3,," in table.splitlines() and ",=Bo" not in table
    shown = retenda("audit", "people", server.url, auditor_token=server.auditor).stdout
    assert "Zoë Lovelace" in shown and "None" not in shown

    [entry] = server.operator().audit_entries(event=event["id"])
    assert entry["data"]["by"] == "x7Qp"
    for private in (b"Lovelace", b"Byron", b"zoe@"):
        assert private not in server.files() + server.log.encode()
