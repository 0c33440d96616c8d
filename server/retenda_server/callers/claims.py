"""Reads a person out of the provider's claims, which every provider names in its own way."""

import re

from retenda_protocol.documents import Json
from retenda_server.callers.attempts import Person
from retenda_service.errors import ForbiddenError

# Entra has `roles`, AD FS `role` or `group`, Keycloak `realm_access`, and Google only `hd`.
_LIKE_GROUPS = ("groups", "roles", "role", "group", "realm_access.roles", "hd")
_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_MOST_CHARACTERS = 255


def claim_at(claims: Json, name: str) -> object:
    """The claim of that name or, failing that, the one that its dots lead to. None if absent."""
    if name in claims:
        return claims[name]
    outer, dot, inner = name.partition(".")
    return claim_at(claims[outer], inner) if dot and isinstance(claims.get(outer), dict) else None


def is_left_out(claims: Json, name: str) -> bool:
    """Whether the provider points elsewhere for the claim, as Entra does past 200 groups."""
    elsewhere = claims.get("_claim_names")
    is_pointed_to = isinstance(elsewhere, dict) and name in elsewhere
    return is_pointed_to or (name == "groups" and "hasgroups" in claims)


def person_in(claims: Json, groups_claim: str) -> Person:
    found = claim_at(claims, groups_claim)
    if found is None:
        raise ForbiddenError(_why_no_groups(claims, groups_claim))
    if groups_claim == "email" and claims.get("email_verified") not in (True, "true"):
        raise ForbiddenError("the provider has not verified your e-mail address")
    listed = found if isinstance(found, list) else [found]

    def text(name: str) -> str:
        value = claims.get(name)
        return (
            _NOT_TEXT.sub(" ", value).strip()[:_MOST_CHARACTERS] if isinstance(value, str) else ""
        )

    whole_name = text("name") or f"{text('given_name')} {text('family_name')}".strip()
    return Person(
        claims["sub"],
        [group for group in listed if isinstance(group, str)],
        whole_name or text("preferred_username") or text("upn") or text("unique_name") or None,
        text("email") or None,
    )


def _why_no_groups(claims: Json, name: str) -> str:
    if is_left_out(claims, name):
        return (
            "you are in too many groups for the provider to list them. Have it send only the "
            "groups of this application, or set RETENDA_OIDC_GROUPS_CLAIM to 'roles'"
        )
    cause = f"the provider names no groups for you, in the claim '{name}'"
    if others := [f"'{each}'" for each in _LIKE_GROUPS if claim_at(claims, each) is not None]:
        return f"{cause}. It sent {' and '.join(others)}, which RETENDA_OIDC_GROUPS_CLAIM can name"
    return f"{cause}. If you are in one, check RETENDA_OIDC_SCOPES and RETENDA_OIDC_GROUPS_CLAIM"
