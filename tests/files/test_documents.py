import json

import pytest
from hypothesis import given, settings

from retenda_files.documents import read_document, read_json
from retenda_protocol.errors import InputError
from tests.support.saved_files import SAVED_AS, damaged

TOML = '[part]\nname = "Prämie #1"  # Größe\nsizes = [1, 2.5]\nat = 2030-01-31T09:00:00Z\n'
VALUE = {"part": {"name": "Prämie #1", "sizes": [1, 2.5], "at": "2030-01-31T09:00:00+00:00"}}
JSON = json.dumps(VALUE, ensure_ascii=False, indent=1)


@pytest.mark.parametrize("way", SAVED_AS)
def test_toml_and_json_give_the_same_values_however_saved(way):
    assert read_document(SAVED_AS[way](TOML)) == VALUE
    assert read_document(SAVED_AS[way](JSON)) == VALUE
    assert read_json(SAVED_AS[way](JSON)) == VALUE


@pytest.mark.parametrize(
    ("data", "value"),
    [
        (b"[[people]]\nk = 1", {"people": [{"k": 1}]}),
        (b"[[1], [2]]", [[1], [2]]),
        (b'[{"k": 1}]', [{"k": 1}]),
        ('\xa0λ\xa0= "λ\xa0"'.encode(), {"λ": "λ\xa0"}),
        ("k = 1 # Иванов".encode("cp1251"), {"k": 1}),
        (b'{"a": "\\ud83d\\ude00"}', {"a": "😀"}),
    ],
)
def test_documents_that_are_easily_mistaken(data, value):
    assert read_document(data) == value


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ('{"a": 1, "a": 2}', "'a' is given twice"),
        ("a = 1\na = 2", "line 2.*given twice"),
        ('{"a": {"b": NaN}}', "a.b: must be a finite number"),
        ('{"a": 1e999}', "finite"),
        ("a = inf", "finite"),
        ('{"a": "\\ud800"}', "surrogate"),
        ('{"\\udc80": 1}', "surrogate"),
        ('{"a": ' + "9" * 400 + "}", "100 digits"),
        ('{"a": ' + "9" * 5000 + "}", "100 digits"),
        ("[" * 40 + "]" * 40, "nested"),
        ("[" * 50_000, "nested"),
        ("a = " + "[" * 50_000, "nested"),
        ("a." * 30_000 + "a = 1", "nested"),
        ('{"a": 1,\n}', "not valid JSON.*comma"),
        ("a = 1\nk = 0,5", "line 2.*write a number as 1234.5"),
        ("name = “x”", "straight quotes"),
        ("kind = linear", "put text in quotes"),
        ("buyout = True", "true or false"),
    ],
    ids=lambda value: value[:20],
)
def test_refused_documents(text, cause):
    with pytest.raises(InputError, match=cause):
        read_document(text.encode())


@pytest.mark.parametrize("data", [b"a = 1", b'{"a": 1} # note'])
def test_a_request_body_is_json_only(data):
    with pytest.raises(InputError, match="not valid JSON"):
        read_json(data)


@settings(max_examples=300)
@given(damaged(TOML.encode(), JSON.encode()))
def test_any_bytes_give_something_that_can_be_sent_as_json(data):
    for read in (read_document, read_json):
        try:
            answer = read(data)
        except InputError as error:
            answer = str(error)
        assert (
            json.loads(json.dumps(answer, ensure_ascii=False, allow_nan=False).encode()) == answer
        )


def test_brackets_inside_strings_do_not_hide_a_deep_document():
    with pytest.raises(InputError):
        read_json(b'{"a":' + b'[["]]",' * 600 + b"}")
