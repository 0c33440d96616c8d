"""The operator's OpenID Connect provider: the code flow with PKCE, and the checks on its answer.

Authlib builds the requests and checks the ID token. The requests go through the server's own
HTTP client, so that they use the same proxy and certificate authorities as all the others.
"""

import asyncio
import math
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import quote

import httpx
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri, prepare_token_request
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import ClaimError, JoseError
from joserfc.jwk import JWKRegistry, KeySet
from joserfc.jws import JWSRegistry
from joserfc.registry import HeaderParameter
from pydantic import BaseModel, ValidationError, field_validator
from socksio import SOCKSError

from retenda_network.certificates import trusted_authorities
from retenda_network.proxies import is_loopback, proxy_for
from retenda_protocol.documents import Json
from retenda_server.callers.attempts import Attempt, Person
from retenda_server.callers.claims import claim_at, is_left_out, person_in
from retenda_server.settings import OidcSettings
from retenda_service.errors import ForbiddenError, UnavailableError

_TIMEOUT_SECONDS = 10
_DISCOVERY_KEPT_SECONDS = 60
_CLOCK_SKEW_SECONDS = 60
# Providers release the claim `groups` under one of these. Some refuse a scope that they lack.
_GROUP_SCOPES = ("profile", "groups")
# A token's header may carry a key in these. They are ignored: only the provider's set is trusted.
_ABOUT_THE_KEY = ("jku", "jwk", "x5u", "x5c", "x5t", "x5t#S256")
_SIGNATURES = JWSRegistry(
    header_registry={name: HeaderParameter(name, lambda _: None) for name in _ABOUT_THE_KEY},
    algorithms=[f"{kind}{bits}" for kind in ("RS", "PS", "ES") for bits in (256, 384, 512)]
    + ["EdDSA", "Ed25519"],
    strict_check_header=False,
)
_SIGNATURES.max_header_length = 65_536  # Room for a chain of certificates.
_CLAIM_NAMES = {"iss": "issuer", "aud": "audience", "azp": "audience", "sub": "subject"}
_CLAIM_NAMES |= dict.fromkeys(("exp", "iat", "nbf"), "time: check the clocks")


class _Discovery(BaseModel):
    issuer: str
    authorization_endpoint: str
    token_endpoint: str
    jwks_uri: str
    userinfo_endpoint: str | None = None
    scopes_supported: list[str] = ["profile"]
    token_endpoint_auth_methods_supported: list[str] = ["client_secret_basic"]

    @field_validator("authorization_endpoint", "token_endpoint", "jwks_uri", "userinfo_endpoint")
    @classmethod
    def _is_private(cls, url: str | None) -> str | None:
        if url is not None and not (url.startswith("https://") or is_loopback(url)):
            raise ValueError("must be https")
        return url


class Provider:
    """Raises `ForbiddenError` to refuse one sign-in, and `UnavailableError` for a faulty set-up."""

    def __init__(self, settings: OidcSettings) -> None:
        self._issuer = settings.issuer.rstrip("/")
        self._client_id, self._client_secret = settings.client_id, settings.client_secret
        self._chosen_scopes, self._groups_claim = settings.scopes, settings.groups_claim or "groups"
        self._http = httpx.AsyncClient(
            timeout=None,
            verify=trusted_authorities(),
            proxy=proxy_for(settings.issuer),
            trust_env=False,
            limits=httpx.Limits(max_connections=10, max_keepalive_connections=0),
            headers={"Accept": "application/json"},
        )
        self._discovery: _Discovery | None = None
        self._discovered_at = -math.inf

    async def close(self) -> None:
        await self._http.aclose()

    async def address_for(self, attempt: Attempt) -> str:
        """Where the browser goes to sign in."""
        found = await self._discover()
        scopes = self._scopes(found)
        address: str = prepare_grant_uri(
            found.authorization_endpoint,
            self._client_id,
            "code",
            redirect_uri=attempt.redirect_uri,
            scope=scopes,
            # AD FS honours its scope `allatclaims` only if it may post its answer as a form.
            response_mode="form_post" if "allatclaims" in scopes else None,
            state=attempt.state,
            nonce=attempt.nonce,
            code_challenge=create_s256_code_challenge(attempt.verifier),
            code_challenge_method="S256",
        )
        return address

    async def identify(self, attempt: Attempt, answer: Mapping[str, str]) -> Person:
        """Who signed in, by the query that the browser came back with. Check its `state` first."""
        found = await self._discover()
        if answer.get("iss", found.issuer) != found.issuer:
            raise ForbiddenError("the answer has the wrong issuer")
        if answer.get("error") == "invalid_scope":
            raise UnavailableError(
                f"the provider refuses one of the scopes '{' '.join(self._scopes(found))}' "
                "(invalid_scope). Give the client that scope, or set RETENDA_OIDC_SCOPES without it"
            )
        if not answer.get("code"):
            raise ForbiddenError(f"the provider did not sign you in{_code(answer.get('error'))}")
        tokens = await self._redeem(found, attempt, answer["code"])
        # Read each time, so that the provider can change its keys at any moment.
        keys = await self._ask("keys", "GET", found.jwks_uri)
        claims = self._verified(tokens, keys, found.issuer, attempt.nonce)
        return person_in(await self._with_user_info(found, tokens, claims), self._groups_claim)

    def _scopes(self, found: _Discovery) -> list[str]:
        if self._chosen_scopes:
            return self._chosen_scopes.split()
        return ["openid", *(scope for scope in _GROUP_SCOPES if scope in found.scopes_supported)]

    async def _with_user_info(self, found: _Discovery, tokens: Json, claims: Json) -> Json:
        """Fill in what the ID token lacks from the provider's user info.

        A failure there refuses the sign-in only if the groups were needed, and never for a name.
        """
        name = self._groups_claim
        has_groups = claim_at(claims, name) is not None
        if not found.userinfo_endpoint or (has_groups and {"name", "email"} <= claims.keys()):
            return claims
        bearer = {"Authorization": f"Bearer {tokens.get('access_token')}"}
        try:
            more = await self._ask("user info", "GET", found.userinfo_endpoint, headers=bearer)
        except UnavailableError as error:
            if has_groups or is_left_out(claims, name):
                return claims
            raise UnavailableError(
                f"the ID token has no claim '{name}', and {error}. "
                "Check RETENDA_OIDC_SCOPES and RETENDA_OIDC_GROUPS_CLAIM"
            ) from None
        if more.get("sub") == claims["sub"]:
            return more | claims if has_groups else claims | more
        if has_groups:
            return claims
        raise ForbiddenError("the provider's user info is about somebody else")

    async def _discover(self) -> _Discovery:
        if self._discovery and time.monotonic() < self._discovered_at + _DISCOVERY_KEPT_SECONDS:
            return self._discovery
        address = f"{self._issuer}/.well-known/openid-configuration"
        try:
            found = _Discovery.model_validate(await self._ask("settings", "GET", address))
        except ValidationError as error:
            field = error.errors()[0]["loc"][0]
            raise UnavailableError(
                f"the provider's settings have no usable {field}. Addresses must be https"
            ) from None
        if found.issuer.rstrip("/") != self._issuer:
            raise UnavailableError(
                f"the provider calls itself {found.issuer!r}, which is not RETENDA_OIDC_ISSUER"
            )
        self._discovery, self._discovered_at = found, time.monotonic()
        return found

    async def _redeem(self, found: _Discovery, attempt: Attempt, code: str) -> Json:
        fields = {"code": code, "code_verifier": attempt.verifier}
        basic = None
        if "client_secret_basic" in found.token_endpoint_auth_methods_supported:
            # RFC 6749, 2.3.1: both parts are escaped before they are joined.
            basic = (quote(self._client_id, safe=""), quote(self._client_secret, safe=""))
        else:
            fields |= {"client_id": self._client_id, "client_secret": self._client_secret}
        return await self._ask(
            "tokens",
            "POST",
            found.token_endpoint,
            auth=basic,
            headers={"Content-Type": "application/x-www-form-urlencoded"},
            content=prepare_token_request("authorization_code", "", attempt.redirect_uri, **fields),
        )

    def _verified(self, tokens: Json, keys: Any, issuer: str, nonce: str) -> Json:
        wanted = {
            "iss": {"value": issuer},
            "aud": {"value": self._client_id},
            "sub": {"validate": lambda _claims, sub: _is_name(sub)},
        }
        try:
            token = jwt.decode(tokens["id_token"], _signing_keys(keys), registry=_SIGNATURES)
            context = {"nonce": nonce, "client_id": self._client_id}
            claims = CodeIDToken(token.claims, token.header, wanted, context)
            claims.validate(leeway=_CLOCK_SKEW_SECONDS)
        except ClaimError as error:
            what = _CLAIM_NAMES.get(error.claim, error.claim)
            raise ForbiddenError(f"the ID token has the wrong {what}") from None
        except (JoseError, KeyError, TypeError, ValueError):
            raise ForbiddenError("no ID token came that the provider's keys have signed") from None
        return token.claims

    async def _ask(self, what: str, method: str, url: str, **options: Any) -> Json:
        try:
            async with asyncio.timeout(_TIMEOUT_SECONDS):
                reply = await self._http.request(method, url, **options)
        except (httpx.ConnectError, httpx.ProxyError, SOCKSError) as error:
            raise UnavailableError(f"cannot reach the provider: {error}") from None
        except (httpx.HTTPError, httpx.InvalidURL, TimeoutError) as error:
            # Only the type is given, since the message may quote a header with a secret.
            raise UnavailableError(f"cannot reach the provider: {type(error).__name__}") from None
        try:
            body = reply.json()
        except ValueError:
            body = None
        if reply.is_success and isinstance(body, dict):
            return body
        code = body.get("error") if isinstance(body, dict) else None
        if code == "invalid_grant":
            raise ForbiddenError("the provider's code is used up, or belongs to another sign-in")
        if code == "invalid_client":
            raise UnavailableError(
                "the provider refuses RETENDA_OIDC_CLIENT_ID or RETENDA_OIDC_CLIENT_SECRET"
            )
        raise UnavailableError(
            f"the provider did not give its {what}: status {reply.status_code}{_code(code)}"
        )


def _signing_keys(published: Any) -> KeySet:
    """The provider's signing keys. One that cannot be read is passed over, as RFC 7517, 5 asks."""
    keys = []
    for each in published["keys"]:
        with suppress(Exception):  # The libraries raise several kinds, with no common base.
            if each.get("use") != "enc":
                keys.append(JWKRegistry.import_key(each))
    return KeySet(keys)


def _is_name(sub: object) -> bool:
    return isinstance(sub, str) and 0 < len(sub) <= 255 and sub.isprintable()


def _code(error: object) -> str:
    """An OAuth error code in brackets. Free text is left out, since it could say anything."""
    return f" ({error})" if isinstance(error, str) and re.fullmatch("[a-z_]{1,40}", error) else ""
