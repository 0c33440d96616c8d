"""What the operator tells subscribers: each is one text, or an object of texts by language."""

import re
from collections.abc import Callable, Iterable
from urllib.parse import urlsplit

from retenda_protocol import limits

Texts = str | dict[str, str]

CONSENT_TEXTS = ("operator_name", "purpose", "data_description", "contact", "privacy_url")
"""The fields of the terms that make a consent an informed one."""

_LANGUAGE = re.compile(r"[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8}){0,4}")
_NORWEGIAN = {"no", "nb", "nn"}
# The variety that is nearest for a reader outside the language's most likely region.
_REGION_ABROAD = {"en": "GB", "es": "419", "pt": "PT"}


def tagged_text(texts: object, languages: Iterable[str]) -> tuple[str | None, str | None]:
    """The text in the first of these languages that has one, else in English, else in any.

    Its language tag comes first, and is None where the operator has given only one text.
    """
    if not isinstance(texts, dict):
        return None, texts if isinstance(texts, str) else None
    tags = [tag for tag, text in texts.items() if isinstance(tag, str) and isinstance(text, str)]
    for wanted in (*languages, "en"):
        distances = {tag: found for tag in tags if (found := _distance(wanted, tag))}
        if distances:
            tags = sorted(distances, key=distances.__getitem__)
            break
    return (tags[0], texts[tags[0]]) if tags else (None, None)


def _distance(wanted: str, tag: str) -> tuple[bool, ...] | None:
    """How a text's language tag differs from the wanted one, as a key to sort by.

    The gravest difference comes first. It is None for another language.
    """
    wanted, tag = (each.lower().replace("_", "-") for each in (wanted, tag))
    (language, script, region), theirs = _in_full(wanted), _in_full(tag)
    if language != theirs[0] and not {language, theirs[0]} <= _NORWEGIAN:
        return None
    home = _in_full(language)[2]
    return (
        tag != wanted,
        script != theirs[1],
        theirs[0] not in (language, "no"),
        theirs[0] != language,
        region != theirs[2],
        region == home or theirs[2] != _REGION_ABROAD.get(language),
        "-" in tag,
    )


def _in_full(tag: str) -> tuple[str, str | None, str | None]:
    """The language, and the script and region that Unicode's CLDR finds likely."""
    from langcodes import Language  # Only a device needs it, and only for texts by language.

    try:
        full = Language.get(tag).maximize()
    except ValueError:
        return tag.partition("-")[0], None, None
    return str(full.language), full.script, full.territory


def each_checked(texts: object, check: Callable[[str], str]) -> Texts | None:
    """Pass a text, or each of its translations, through `check`. An error names the language."""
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
    """Check a longer text, which may have line breaks, as a postal address does."""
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
