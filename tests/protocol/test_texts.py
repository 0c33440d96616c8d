import pytest

from retenda_protocol.terms.terms import TermsError, parse_terms, recall_terms
from retenda_protocol.terms.texts import tagged_text
from tests.support.cases import COST

MATCHES = [
    ("zh-TW", "zh zh-Hans zh-Hant", "zh-Hant"),
    ("zh-HK", "zh-CN zh-TW", "zh-TW"),
    ("zh-SG", "zh-Hant zh", "zh"),
    ("zh", "zh-TW zh-CN", "zh-CN"),
    ("zh-TW", "zh-Hans", "zh-Hans"),
    ("sr-Latn", "sr sr-Cyrl sr-Latn-RS", "sr-Latn-RS"),
    ("sr-Latn-RS", "sr sr-Latn", "sr-Latn"),
    ("sr-RS", "sr-Latn sr-Cyrl", "sr-Cyrl"),
    ("nb", "nn no", "no"),
    ("nb-NO", "no nb", "nb"),
    ("no", "nb", "nb"),
    ("nn", "nb", "nb"),
    ("he", "iw", "iw"),
    ("fil-PH", "tl", "tl"),
    ("pt-AO", "pt pt-PT", "pt-PT"),
    ("pt-BR", "pt-PT pt", "pt"),
    ("es-MX", "es es-419", "es-419"),
    ("de-AT", "de-CH de-AT-x", "de-CH"),
    ("C", "fr", "en-IE"),
]


@pytest.mark.parametrize(
    ("field", "value", "reason"),
    [
        ("privacy_url", "http://example.com", "https link"),
        ("privacy_url", "javascript:alert(1)", "https link"),
        ("privacy_url", "https://", "https link"),
        ("privacy_url", "https://bank.example@other.example/", "https link"),
        ("privacy_url", {"en": "https://example.com", "de": "ftp://x"}, "in de, must be an https"),
        ("operator_name", "two\nlines", "one line"),
        ("operator_name", " ", "1 to 200 characters"),
        ("purpose", "\x1b[2J", "no control characters"),
        ("purpose", "x" * 1001, "1 to 1,000 characters"),
        ("purpose", {}, "by language"),
        ("purpose", {"English": "x"}, "language tags"),
        ("contact", {"en": 5}, "a text in en"),
        ("contact", ["x"], "by language"),
    ],
)
def test_a_bad_text_is_refused_with_its_field(field, value, reason):
    with pytest.raises(TermsError, match=f"^{field}: .*{reason}"):
        parse_terms({"cost": COST, field: value})


def test_texts_are_shown_logged_and_recalled_as_they_were_given():
    given = {"purpose": {"en": "<b>Planning</b>", "de-AT": "Planung"}, "contact": "A Road 1\nTown"}
    terms = parse_terms({"cost": COST, "trustee": False, **given})
    assert given.items() <= terms.for_subscribers().items()
    assert recall_terms(terms.for_the_log()) == terms
    assert terms.missing_texts() == ["operator_name", "data_description", "privacy_url"]


def test_the_nearest_language_is_chosen():
    texts = {"fr": "f", "de-AT": "a", "de": "d", "en-GB": "e"}
    wishes = [["de_AT"], ["de-CH"], ["it", "fr"], ["it"]]
    assert [tagged_text(texts, wish)[1] for wish in wishes] == ["a", "d", "f", "e"]
    assert tagged_text({"fr": "f"}, ["it"]) == ("fr", "f")
    assert tagged_text(None, ["en"]) == (None, None)


@pytest.mark.parametrize(("wish", "tags", "chosen"), MATCHES)
def test_a_language_is_matched_by_its_script_and_its_other_names(wish, tags, chosen):
    texts = {tag: f"in {tag}" for tag in ["en-IE", *tags.split()]}
    assert tagged_text(texts, [wish]) == (chosen, f"in {chosen}")
