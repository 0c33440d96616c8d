import subprocess
import sys

import pytest
from hypothesis import given, settings

from retenda_client.preferences import read_preferences
from retenda_protocol.errors import InputError
from retenda_protocol.offers.supply import Preferences
from tests.support.saved_files import EXAMPLES, SAVED_AS, damaged


@pytest.mark.parametrize("way", SAVED_AS)
def test_the_example_however_saved(way):
    text = (EXAMPLES / "preferences.toml").read_text(encoding="utf-8")
    assert read_preferences(SAVED_AS[way](text)) == Preferences(12)


@pytest.mark.parametrize(
    "text",
    [
        "lambda = 12.5\nk = 0.5\ntheta = 2\nothers = 9000",
        "λ = 12.5\nK = 0.5\nθ = 2\nOthers = 9_000",
        '{"λ": 12.5, "k": 0.5, "Theta": 2, "others": 9e3}',
        'lambda = "12,5"\nk = " 0.5"\ntheta = "2"\nothers = "9 000"',
    ],
)
def test_spellings(text):
    assert read_preferences(text.encode()) == Preferences(12.5, 0.5, 2, 9000)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("k = 0.731", "lambda is required"),
        ("lamda = 731", "'lamda' is not one of the keys"),
        ("lambda = 731\nλ = 731", "twice"),
        ("lambda = -731", "lambda must be a number from 0"),
        ("lambda = 1\nk = 731", "k must be a number from 0 to 1"),
        ("lambda = true", "lambda must be a number"),
        ('lambda = "1,731"', "thousands separator"),
        ("lambda = 7,31", "line 1.*write a number as"),
        ("[731]", "keys with values"),
        ("#" * 70_000, "at most 65,536 bytes"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_the_cause_and_no_value(text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_preferences(text.encode())
    assert "31" not in str(refusal.value)


@settings(max_examples=200)
@given(damaged(b'lambda = 12.5\nk = "0.5"\n', b'{"lambda": 12, "theta": 2.5}'))
def test_any_bytes_give_preferences_or_a_refusal(data):
    try:
        assert read_preferences(data).lam >= 0
    except InputError as error:
        assert str(error).encode()


def test_reading_preferences_loads_nothing_heavy():
    code = "import sys, retenda_client.preferences; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"numpy", "pydantic"}.isdisjoint(loaded)
