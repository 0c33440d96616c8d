"""What the operator tells subscribers: each is one text, or an object of texts by language."""

import re
from collections.abc import Callable, Iterable
from urllib.parse import urlsplit

from retenda_protocol import limits

Texts = str | dict[str, str]

CONSENT_TEXTS = ("operator_name", "purpose", "data_description", "contact", "privacy_url")
"""The fields of the terms that make a consent an informed one."""

_LANGUAGE = re.compile(r"[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8}){0,4}")


def in_language(texts: object, languages: Iterable[str]) -> str | None:
    """The text in the first of these languages that has one, else English, else any."""
    if not isinstance(texts, dict):
        return texts if isinstance(texts, str) else None
    by_tag = {str(tag).lower(): text for tag, text in texts.items() if isinstance(text, str)}
    for wanted in (language.lower().replace("_", "-") for language in (*languages, "en")):
        base = wanted.partition("-")[0]
        for tag in (wanted, base, *(tag for tag in by_tag if tag.startswith(f"{base}-"))):
            if tag in by_tag:
                return by_tag[tag]
    return next(iter(by_tag.values()), None)


def each_checked(texts: object, check: Callable[[str], str]) -> Texts | None:
    """Raises `ValueError`, with the language at fault."""
    if texts is None or isinstance(texts, str):
        return None if texts is None else check(texts)
    if not isinstance(texts, dict) or not 1 <= len(texts) <= limits.LANGUAGES:
        raise ValueError(f"must be a text, or an object of 1 to {limits.LANGUAGES} by language")
    checked = {}
    for tag, text in texts.items():
        if not isinstance(tag, str) or not _LANGUAGE.fullmatch(tag):
            raise ValueError("must have language tags for keys, such as en or de-AT")
        if not isinstance(text, str):
            raise ValueError(f"must be a text in {tag}")
        try:
            checked[tag] = check(text)
        except ValueError as error:
            raise ValueError(f"in {tag}, {error}") from None
    return checked


def one_line(text: str) -> str:
    if re.search(r"[\x00-\x1f\x7f-\x9f]", text):
        raise ValueError("must be one line of text, with no control characters")
    return text


def name(text: str) -> str:
    return one_line(_filled(text, limits.TEXT_CHARACTERS))


def paragraph(text: str) -> str:
    """It may have line breaks, as a postal address does."""
    text = _filled(text.replace("\r\n", "\n"), limits.PARAGRAPH_CHARACTERS)
    if re.search(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", text):
        raise ValueError("must have no control characters")
    return text


def https_link(text: str) -> str:
    text = _filled(text, limits.PARAGRAPH_CHARACTERS)
    try:
        parts = urlsplit(text)
        is_link = parts.scheme == "https" and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_link = False
    # A browser reads a backslash as a slash, and a name before an @ disguises the host.
    if not is_link or "@" in parts.netloc or re.search(r"[\s\\\x00-\x1f\x7f-\x9f]", text):
        raise ValueError("must be an https link, such as https://example.com/privacy")
    return text


def _filled(text: str, most: int) -> str:
    text = text.strip()
    if not 1 <= len(text) <= most:
        raise ValueError(f"must have 1 to {most:,} characters")
    if re.search("[\ud800-\udfff]", text):
        raise ValueError("must be valid Unicode")
    return text
