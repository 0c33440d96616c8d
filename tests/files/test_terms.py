import json
import tomllib
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings

from retenda_files.terms import read_terms
from retenda_protocol.errors import InputError, LimitError
from retenda_protocol.terms.terms import parse_terms
from retenda_protocol.terms.texts import CONSENT_TEXTS
from tests.support.cases import CASES, COST, LINEAR
from tests.support.saved_files import EXAMPLES, SAVED_AS, damaged

COST_TABLE = "[cost]\n" + "".join(f"{name} = {value}\n" for name, value in COST.items())


def read(top):
    return read_terms(f"{top}\n{COST_TABLE}".encode())


def linear(start):
    return f'schedule = {{kind = "linear", start = {start}, step = 1}}'


@pytest.mark.parametrize("way", SAVED_AS)
def test_the_example_however_saved(way):
    text = (EXAMPLES / "terms.toml").read_text(encoding="utf-8")
    texts = {name: tomllib.loads(text)[name] for name in CONSENT_TEXTS}
    expected = parse_terms(
        {"cost": COST, "name": "Keep my usage records", **texts} | {"schedule": {"kind": "ladder"}}
    )
    assert read_terms(SAVED_AS[way](text)) == expected


@pytest.mark.parametrize("name", CASES)
def test_strict_json_reads_as_the_server_reads_it(name):
    terms = CASES[name]["terms"]
    assert read_terms(json.dumps(terms).encode()) == parse_terms(terms)


@pytest.mark.parametrize(
    ("written", "exact"),
    [
        ("0.001", "0.001"),
        ("1e-9", "0.000000001"),
        ("2", "2"),
        ("123456789012.123456789", "123456789012.123456789"),
        ('" 0,001 "', "0.001"),
        ('"1.500"', "1.500"),
    ],
)
def test_a_price_is_exact_however_written(written, exact):
    assert read(linear(written)).schedule.start == exact


@pytest.mark.parametrize(
    ("written", "exact"),
    [
        *[("5000", "5000"), ("5_000", "5000"), ("5e3", "5000"), ('"5 000"', "5000"), ("0", "0")],
        *[("0.125", "0.125"), ('"99,5"', "99.5"), ('"1.234,56"', "1234.56"), ("12.10", "12.10")],
        ('"12.345"', "12.345"),
    ],
)
def test_a_budget_is_exact_however_written(written, exact):
    assert read(f"Budget = {written}").budget == exact


@pytest.mark.parametrize("written", ["5.000", '"5,000"', "2.500", "-1", "true", '""'])
def test_a_budget_in_doubt_is_refused(written):
    with pytest.raises(InputError, match=r"^budget: "):
        read(f"budget = {written}")


def test_case_quotes_and_times_as_people_write_them():
    terms = read(
        'Rationing = "Major first"\ncurrency = "chf"\n"held units" = "60 000"\nlot = 1e1\n'
        'round-seconds = "2,5"\nbuyout = "False"\nstarts_at = 2030-01-31 10:00:00+01:00'
    )
    assert (terms.rationing, terms.currency, terms.buyout) == ("major-first", "CHF", False)
    assert (terms.held_units, terms.lot, terms.round_seconds) == (60_000, 10, 2.5)
    assert terms.starts_at == datetime(2030, 1, 31, 9, tzinfo=UTC)


def test_the_later_counts_and_switches_are_as_loose_as_the_first():
    terms = read('"Model units" = "60 000"\nstanding = "TRUE"\ntrustee = "False"')
    assert (terms.model_units, terms.standing, terms.trustee) == (60_000, True, False)
    assert read("model_units = 6e4").model_units == 60_000


CONSENT = '''
Operator-Name = "Müller & Söhne"  # Shown first.
contact = """
    Datenschutz, Büro #4
      „Am Tor“ 1
    Köln
    """
data_description = """Calls, as \\""" # marks them,
                      and "texts""""  # Not a "part
privacy_url = {en = " https://example.com/privacy#calls "}

[purpose]
en = 'It’s for the model.'
de_AT = """
Für das \\
  Modell."""
'''


@pytest.mark.parametrize("way", SAVED_AS)
def test_the_texts_of_a_consent_however_saved(way):
    texts = {
        "operator_name": "Müller & Söhne",
        "contact": "Datenschutz, Büro #4\n  „Am Tor“ 1\nKöln",
        "data_description": 'Calls, as """ # marks them,\nand "texts"',
        "privacy_url": {"en": "https://example.com/privacy#calls"},
        "purpose": {"en": "It’s for the model.", "de-AT": "Für das Modell."},
    }
    document = {"cost": COST, **texts}
    for text in (CONSENT + COST_TABLE, json.dumps(document, ensure_ascii=False, indent=1)):
        assert read_terms(SAVED_AS[way](text)) == parse_terms(document)


def test_a_line_break_in_a_json_text_is_explained():
    with pytest.raises(InputError, match=r"line 1 .* write a line break as \\n"):
        read_terms(b'{"contact": "Room 4\nLeeds"}')


@pytest.mark.parametrize(
    ("top", "cause"),
    [
        ("model_units = 60.000", "model_units: could mean 60 or 60000"),
        ('[purpose]\nen = "a"\nContact = "b"', r"purpose.Contact: .* above \[purpose\]"),
        ('purpose = {de_AT = "a", de-at = "b"}', "purpose: the language .de-at. is given twice"),
        ('purpose = {English = "a"}', "purpose: must have language tags"),
        ('contact = "L’Étoile\nParis"', 'line 1 .* put """ round several lines'),
        ('contact = "Paris”', "line 1 .* straight quotes"),
        ("rationning = 1", "rationning: is not a known field"),
        ("lot = 1\nLot = 2", "'lot' is given twice"),
        ("lot = 2.5", "lot: must be a whole number"),
        ("lot = true", "lot: must be a valid integer"),
        ("held_units = 60.000", "held_units: could mean 60 or 60000"),
        ('held_units = "60,000"', "held_units: '60,000' could mean"),
        ("starts_at = 2030-01-31T09:00:00", "starts_at: .* with its zone"),
        (linear("-0.1"), "schedule.start: must not be negative"),
        (linear("1e-10"), "schedule.start: must have at most 9 decimal places"),
        (linear("1e-999999999"), "schedule.start: must have at most 9 decimal places"),
        (linear("0e999999999") + "\nlot = 0e999999999", "lot: must be greater"),
        ('[schedule]\nkind = "adaptive"\nlot = 5', r"schedule.lot: .* above \[schedule\]"),
    ],
)
def test_refused_terms(top, cause):
    with pytest.raises(InputError, match=cause):
        read(top)


def test_an_oversized_file_is_refused():
    with pytest.raises(LimitError):
        read("#" * 70_000)


@settings(max_examples=300)
@given(
    damaged(
        f"lot = 2\n{linear(0.5)}\n{COST_TABLE}".encode(),
        json.dumps({"cost": COST, "schedule": LINEAR, "lot": "2"}).encode(),
    )
)
def test_any_bytes_give_terms_that_the_server_takes_or_a_refusal(data):
    try:
        terms = read_terms(data)
    except InputError as error:
        assert str(error).encode()
    else:
        assert parse_terms(terms.to_json()) == terms
