import json

import numpy as np
import pytest
from hypothesis import given, settings

from retenda_files.decoding import PIECE_BYTES
from retenda_files.roster.reader import RosterError, read_roster
from retenda_files.terms import read_terms
from retenda_protocol import limits
from retenda_protocol.errors import LimitError
from tests.support.saved_files import EXAMPLES, SAVED_AS, damaged

SUBSCRIBERS = [("+4915112345678", 6000), ("007", 0), ("Müller, José", 1234567)]
CLEAN = 'subject,units\n+4915112345678,6000\n007,0\n"Müller, José",1234567\n'
FROM_EXCEL = (
    "Löschanträge März;;\n;;\nUnits ;Tarif; SUBJECT\n"
    "6\xa0000;S; +4915112345678\n;;\n0,0;M;007\n1.234.567;L;Müller, José\n"
)
AS_JSON = json.dumps([{"subject": s, "units": u} for s, u in SUBSCRIBERS], ensure_ascii=False)
ONE = b'{"subject": "+4915112345678", "units": 6000}'


def read(data):
    pages = [page for page in read_roster(data, page_size=1000) if page]
    return [pair for p in pages for pair in zip(p.subjects, p.units.tolist(), strict=True)]


def problems(text):
    with pytest.raises(RosterError) as refusal:
        read(text.encode())
    return refusal.value.problems


def numbered(count):
    return "subject,units\n" + "".join(f"s{index},{index}\n" for index in range(count))


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("text", [CLEAN, FROM_EXCEL, AS_JSON], ids=["clean", "excel", "json"])
def test_a_real_file_reads_like_a_clean_one(text, way):
    assert read(bytearray(SAVED_AS[way](text))) == SUBSCRIBERS


@pytest.mark.parametrize("way", SAVED_AS)
def test_one_object_is_a_roster_of_one(way):
    text = '\n{"units": 6000,\n "subject": "José", "plans": ["S"]}\n'
    assert read(SAVED_AS[way](text)) == [("José", 6000)]


@pytest.mark.parametrize("subject", ["Total", "EOF", "subject", "Ann@Example.org", "07700 900001"])
@pytest.mark.parametrize("units", [0, 1, 2, 6000])
def test_no_check_of_a_whole_file_doubts_a_single_subscriber(subject, units):
    for text in (
        json.dumps({"subject": subject, "units": units}),
        f"subject,units\n{subject},{units}",
    ):
        warnings = []
        [page] = filter(None, read_roster(text.encode(), page_size=10, warnings=warnings))
        assert (page.subjects, page.units.tolist(), warnings) == ([subject], [units], [])


def test_the_example_suits_the_example_terms():
    subscribers = read((EXAMPLES / "roster.csv").read_bytes())
    assert subscribers == [(f"+44770090000{digit}", 6000) for digit in range(10)]
    read_terms((EXAMPLES / "terms.toml").read_bytes()).cost.check_size(60_000)


@pytest.mark.parametrize(("count", "sizes"), [(7000, [3000, 3000, 1000]), (6000, [3000, 3000])])
def test_every_page_but_the_last_is_full(count, sizes):
    pages = [page for page in read_roster(numbered(count).encode(), page_size=3000) if page]
    assert [len(page.subjects) for page in pages] == sizes
    assert pages[-1].subjects[-1] == f"s{count - 1}"
    assert pages[0].units.dtype == np.int64
    assert np.concatenate([page.units for page in pages]).tolist() == list(range(count))


def test_every_fault_is_reported_with_its_row():
    found = problems("Title\nsubject;units\na;1\n\nb;-2\nc;2,5\n4,9E+12;3\na;4\n;5\nd;6.000\ne")
    causes = {5: "negative", 6: "whole", 7: "spreadsheet", 8: "'a' is already in row 3"}
    causes |= {9: "subject is empty", 10: "6 or 6000", 11: "units is empty"}
    assert [row for row, _ in found] == list(causes)
    assert all(causes[row] in reason for row, reason in found)


def test_a_repeat_is_found_however_far_apart():
    assert problems(numbered(70_000) + " s1 ,5") == [(70_002, "subject 's1' is already in row 3")]


@pytest.mark.parametrize("line", ["same,1\n", "x,y\n", ",1\n", "a,1,2\n"])
def test_reading_stops_at_a_hundred_faults(line):
    # Reading as far as the zero byte would add a fault of the file as a whole.
    with pytest.raises(RosterError, match=r"^row [23]: .* and at least 95 more$") as refusal:
        read(("subject,units\n" + line * 50_000 + "\0").encode())
    assert len(refusal.value.problems) == 100


@pytest.mark.parametrize(
    ("text", "row", "cause"),
    [
        ("subject,units\n", None, "no subscribers"),
        ("[ ]", None, "no subscribers"),
        ("", None, "empty"),
        ("PK\x03\x04", None, "workbook"),
        ("subject,units\na,1\nb,2\nTotal,3", 4, "sum of the rows above"),
        (f"subject,units\na,{10**12 + 1}", 2, "at most 1,000,000,000,000"),
        (f"subject,units\n{'a' * 257},1", 2, "longer than 256"),
        ('subject,units\n"a\nb",1', 2, "line break"),
        ('{"items": []}', None, "must be a list"),
        (f'{{"items": [{AS_JSON[1:-1] * 1000}]}}', None, "must be a list"),
        ('{"subject": "a", "units": 1}\n{"subject": "b", "units": 1}', None, "must be a list"),
        ('{"subject": "a", "units": 1}, {"subject": "b", "units": 1}', None, "must be a list"),
        ('{"subject": "a", "units": 1', 1, "not valid JSON"),
        ('{"subject": "a"}', 1, "units is missing"),
        ('{"a":' * 5000, 1, "nested"),
        ('[["a", 1]]', 1, "must be an object"),
        ('[{"subject": "a"}]', 1, "units is missing"),
        ('[{"subject": "a", "units": true}]', 1, "not true or false"),
        ('[{"subject": "a", "units": NaN}]', 1, "not NaN"),
        ('[{"subject": "a", "units": 1.234}]', 1, "whole number"),
        ('[{"subject": "a", "units": 1, "units": 2}]', 1, "same key twice"),
        ('[{"subject": "\\udce9", "units": 1}]', 1, "surrogate"),
        ('[{"subject": 4.9e12, "units": 1}]', 1, "spreadsheet"),
        ('[{"subject": "a", "units": 1},', 2, "ends before the list does"),
        ('[{"subject": "a", "units": 1},]', 2, "comma must not come last"),
        ('[{"subject": "a", "units": 1}][]', None, "text follows the end"),
        ("[" * 5000, 1, "nested"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_refused_rosters(text, row, cause):
    [(found_row, reason)] = problems(text)
    assert found_row == row
    assert cause in reason


def test_json_numbers_have_one_meaning_as_units_and_keep_their_spelling_as_subjects():
    data = b'[{"subject": 1.50, "units": 6.000}, {"Units": 6e3, "Subject": 7, "plan": [{}]}]'
    assert read(data) == [("1.50", 6), ("7", 6000)]


@pytest.mark.parametrize(
    ("limit", "reached"), [("SUBSCRIBERS", 5), ("UNITS_PER_EVENT", 10), ("ROSTER_BYTES", 39)]
)
def test_a_limit_can_be_reached_and_not_passed(monkeypatch, limit, reached):
    monkeypatch.setattr(limits, limit, reached)
    assert len(read(numbered(5).encode())) == 5
    with pytest.raises(LimitError, match=f"at most {reached} "):
        read(numbered(6).encode())


def test_a_long_run_of_blank_rows_is_crossed_in_steps():
    data = b"subject,units\n" + b"\n" * 20 * PIECE_BYTES + b"a,1"
    *steps, page = read_roster(data, page_size=10)
    assert page.subjects == ["a"]
    assert len(steps) >= 20


@settings(max_examples=400)
@given(damaged(CLEAN.encode(), FROM_EXCEL.encode("cp1252"), AS_JSON.encode(), ONE))
def test_any_bytes_give_a_sound_roster_or_a_refusal(data):
    try:
        subscribers = read(data)
    except RosterError as error:
        assert error.problems
        assert all(reason.encode() for _, reason in error.problems)
    else:
        assert len({subject.encode() for subject, _ in subscribers}) == len(subscribers) > 0
        assert all(0 <= units <= limits.UNITS_PER_SUBSCRIBER for _, units in subscribers)
