"""What billing systems and spreadsheets leave in a roster, and honest rosters that look like it."""

import itertools
import random

import pytest

from retenda_files.roster.lookalikes import are_alike, lookalike_key
from tests.support.rosters import (
    SAMPLES,
    as_csv,
    as_json,
    as_workbook,
    read,
    refusal,
    warnings_of,
    workbook,
)

A, B, C, D = [(f"+44770090000{n}", units) for n, units in enumerate((6000, 4000, 730, 70))]
ANN, BOB = ("Ann", 6000), ("Bob", 4000)
FORMATS = pytest.mark.parametrize("written", [as_csv, as_json, as_workbook])


def rows_at_fault(data):
    return [row for row, _ in refusal(data).problems]


@pytest.mark.parametrize(
    ("name", "rows", "cause"),
    [
        ("total-first.csv", [2], "sum"),
        ("total-french.csv", [4], "sum"),
        ("total-null.tsv", [4], "sum"),
        ("trailer.csv", [4], "count"),
        ("twice-decomposed.csv", [3], "already in row 2"),
        ("twice-invisible.csv", [3], "already in row 2"),
        ("spreadsheet-error.csv", [2, 3], "spreadsheet"),
        ("split-thousands.csv", [2], "6000"),
        ("billing-german.csv", [None], "Datensätze"),
    ],
)
def test_refused_samples(name, rows, cause):
    problems = refusal((SAMPLES / name).read_bytes()).problems
    assert [row for row, _ in problems] == rows
    assert all(cause in reason for _, reason in problems)


@pytest.mark.parametrize(
    ("name", "subscribers"),
    [
        ("text-wrapper.csv", [("07700900001", 6000), ("07700900002", 6000)]),
        ("workbook.xlsx", [("+447700900001", 6000), ("07700900002", 730)]),
    ],
)
def test_accepted_samples(name, subscribers):
    assert read((SAMPLES / name).read_bytes()) == subscribers


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize(
    "label",
    ["Итого:", "合計", "Σύνολο", "المجموع", "कुल योग", "TOPLAM", "Total (2 rows)", "\\N", ""],
)
@pytest.mark.parametrize("others", [[A, B], [ANN, BOB]], ids=["numbers", "names"])
def test_a_sum_is_refused_in_any_language_and_place(label, place, others):
    assert rows_at_fault(as_csv([*others[:place], (label, 10_000), *others[place:]])) == [place + 2]


@FORMATS
@pytest.mark.parametrize(
    ("pairs", "places"),
    [
        ([A, B, ("Katoa", 10_000)], [2]),
        ([A, B, ("Katoa 2030", 10_000)], [2]),
        ([A, ("Totale", 6000)], [1]),
        ([ANN, ("Total", 6000)], [1]),
        ([A, B, ("North", 10_000), C, D, ("South", 800), ("Both", 10_800)], [2, 5, 6]),
        ([("North", 10_000), A, B, ("South", 800), C, D], [0, 3]),
        ([ANN, BOB, ("Zwischensumme", 10_000), ("Cy", 5)], [2]),
        ([ANN, BOB, ("Total A", 10_000), ("Cy", 5), ("Total B", 5)], [2, 4]),
        ([A, B, ("Summe", 10_000), ("Anzahl", 2)], [2, 3]),
        ([ANN, BOB, ("Record count", 4)], [2]),
        ([("Ann", 2), ("Bob", 2), ("Count", 2)], [2]),
        ([ANN, BOB, ("Total", 3)], [2]),
        ([A, B, C, ("Z", 3)], [3]),
        ([A, B, C, ("Z", 5)], [3]),
        ([("s1", 4), ("s2", 6), ("Katoa", 10)], [2]),
        ([A, B, ("EOF", 0)], [2]),
        ([("HDR", 20300131), A, B, ("TRL", 2)], [0, 3]),
        ([A, B, ("TRL000002", 10_000)], [2]),
        ([A, B, ("Mittelwert", 5000)], [2]),
        ([A, B, C, ("Katoa", 10_730), ("Nui", 6000), ("Iti", 730)], [3]),
        ([ANN, BOB, ("Average", 5000), ("Total", 10_000)], [3]),
        ([ANN, BOB, ("TotalUnits", 10_000)], [2]),
        ([("(All)", 10_000), ANN, BOB], [0]),
        ([A, ("Total", 5), B, ("Gesamt", 10_005)], [3]),
        ([*((name, ord(name)) for name in "abcdefgh"), ("Katoa", 804)], [8]),
    ],
)
def test_subtotals_and_trailers_are_refused(pairs, places, written):
    first_row = 1 if written is as_json else 2
    assert rows_at_fault(written(pairs)) == [first_row + place for place in places]


@FORMATS
@pytest.mark.parametrize(
    "pairs",
    [
        [("Total", 6000)],
        [A, (B[0], 6000)],
        [A, B, (C[0], 10_000)],
        [A, B, (C[0], 2)],
        [A, ("Ann", 6000)],
        [ANN, BOB, ("Summer", 10_000)],
        [ANN, ("Suma", 6000)],
        [ANN, BOB, ("Total", 730)],
        [ANN, ("Total", 6000), ("Bob", 6000)],
        [("Ann", 2), ("Bob", 2), ("Total", 2)],
        [("Ann", 0), ("Total", 0), ("Bob", 0)],
        [("s1", 1), ("s2", 2), ("Bob", 3)],
        [("s1", 4), ("s2", 5), ("Bob", 9)],
        [("9998", 7), ("9999", 5), ("10000", 1)],
        [A, ANN, BOB, ("Suma", 17)],
        [("ann@x.example", 60), ("bob@x.example", 40), ("total@x.example", 100)],
        [*((f"s{n}", 2**n) for n in range(10)), ("s10", 1023)],
        [A, ("Ann", 730), B, ("Bob", 10_000), C, D],
        [ANN, BOB, ("All Saints", 10_000)],
        [("sum1", 10), ("sum2", 20), ("sum3", 30)],
        [("#1001", 1), ("#ann", 1), ("#AB12", 1)],
    ],
)
def test_an_honest_roster_passes_without_a_warning(pairs, written):
    assert (read(written(pairs)), warnings_of(written(pairs))) == (pairs, [])


def test_chance_sums_in_a_long_roster_pass_and_its_total_does_not():
    draw = random.Random(1)
    names = ["".join(draw.choices("abcdefgh", k=12)) for _ in range(6000)]
    kinds = ["{name}", "Total Care {n}", *["+4915{n:08}"] * 4]
    pairs = [
        (draw.choice(kinds).format(name=name, n=n), draw.randint(0, 9))
        for n, name in enumerate(names)
    ]
    assert read(as_csv(pairs)) == pairs
    pairs.insert(4000, ("Razem", sum(units for _, units in pairs)))
    assert rows_at_fault(as_csv(pairs)) == [4002]


def test_subtotals_far_down_a_list_of_names_are_found():
    names = [("".join(letters), 2) for letters in itertools.product("abcdefghijklmno", repeat=4)]
    pairs = [*names[:25_000], ("Summe Nord", 50_000), *names[25_000:50_000], ("Summe Süd", 50_000)]
    assert rows_at_fault(as_csv(pairs)) == [25_002, 50_003]


def test_a_trailer_or_a_label_with_a_small_figure_is_found_far_down_a_list_of_numbers():
    above, below = ([(f"+44770{part}{n:05}", 9) for n in range(25_000)] for part in (1, 2))
    assert rows_at_fault(as_csv([*above, ("TRL", 0), ("HDR", 1), *below])) == [25_002, 25_003]
    [warning] = warnings_of(as_csv([*above, ("Total", 1), *below]))
    assert warning.startswith("row 25002 ")


@pytest.mark.parametrize(
    "last", [("Total", 9000), ("Total 2030", 9000), ("undefined", 5), ("T0002", 10_000)]
)
def test_a_total_that_does_not_add_up_or_may_be_an_id_is_warned_of(last):
    [warning] = warnings_of(as_csv([A, B, last]))
    assert warning.startswith("row 4 ")


@pytest.mark.parametrize("label", ["Total", "TRL"])
def test_a_label_among_numbers_and_a_few_names_is_warned_of(label):
    [warning] = warnings_of(as_csv([A, ("Ann", 730), B, (label, 17)]))
    assert warning.startswith("row 5 ")


def test_a_name_that_holds_the_sum_of_a_few_different_figures_is_warned_of():
    [warning] = warnings_of(as_csv([*((name, ord(name)) for name in "abcd"), ("Katoa", 394)]))
    assert warning.startswith("row 6 ")


@FORMATS
@pytest.mark.parametrize(
    "pair",
    [
        ("Anna", "An\xadna"),
        ("a1", "a\u200d1\u2060"),
        ("\u2067علي\u2069", "علي"),
        ("한", "\u1112\u1161\u11ab"),
        ("Ann Lee", "Ann\xa0Lee"),
    ],
)
def test_subjects_that_look_the_same_are_a_repeat_and_alone_stay_as_written(pair, written):
    [(_, reason)] = refusal(written([(subject, 5) for subject in pair])).problems
    assert "already in row" in reason
    for subject in pair:
        assert read(written([(subject, 5)])) == [(subject, 5)]


@pytest.mark.parametrize(
    "subject",
    "#ЗНАЧ! #Н/Д #¡VALOR! #¿NOMBRE? #DEĞER! #YOK #ΔΙΑΙΡ./0! #N/D #HIÁNYZIK #NENÍ_K_DISPOZICI "  # noqa: SIM905
    "#ÜBERLAUF! #SPILL! #ERROR! #名前? Err:502 \u2060 \u3164".split(" "),
)
def test_a_spreadsheets_error_or_nothing_visible_is_no_subject(subject):
    assert rows_at_fault(as_csv([A, (subject, 1)])) == [3]


@pytest.mark.parametrize(
    ("first", "second", "is_alike"),
    [
        ("+447700900001", "00447700900001", True),
        ("07700 900001", "+44 (0)7700 900001", True),
        ("447700900001", "07700900001", True),
        ("447700900001", "+447700900001", True),
        ("(202) 555-0101", "+1 202 555 0101", True),
        ("06.39.98.00.01", "+33639980001", True),
        ("'+447700900001", "+447700900001", True),
        ("+4520123456", "20123456", True),
        ("+79161234567", "89161234567", True),
        ("+36 20 123 4567", "06 20 123 4567", True),
        ("+٩٧١٥٠١٢٣٤٥٦٧", "0501234567", True),
        ("Ann@Example.org", "ann@example.org", True),
        ("+44 7700900001", "+337700900001", False),
        ("007", "7", False),
        ("10.20.11.123", "10.201.1.123", False),
        ("aBc", "abc", False),
    ],
)
def test_two_forms_of_one_address_pass_with_a_warning(first, second, is_alike):
    pairs = [(first, 5), ("other", 1), (second, 7)]
    assert read(as_csv(pairs)) == pairs
    warned = [warning[:12] for warning in warnings_of(as_csv(pairs))]
    assert warned == ["rows 2 and 4"] * is_alike
    assert are_alike(first, second) == are_alike(second, first) == is_alike
    assert not is_alike or lookalike_key(first) == lookalike_key(second) != ""


def test_warnings_are_few_and_found_however_far_apart():
    pairs = [(f"+4477009{n:05}", 1) for n in range(40_000)]
    warnings = warnings_of(as_csv(pairs + [(f"077009{n:05}", 1) for n in range(500)]))
    assert warnings[0].startswith("rows 2 and 40002 ")
    assert (len(warnings), "more" in warnings[-1]) == (21, True)
    assert len(warnings_of((SAMPLES / "twice-phone-forms.csv").read_bytes())) == 2


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize(
    "text",
    [
        "subject,units,plan\na,6,000",
        "subject,units,Bemerkung\na,6,500\nb,730,",
        "subject,units,x,y\na,1,000,000\nb,730,S,M",
        "subject,units,age\na,12,000.00\nb,730,41",
        "units,subject,plan\n6,000,a\n730,b,S",
    ],
)
def test_thousands_that_a_delimiter_has_split_are_refused(text, delimiter):
    assert rows_at_fault(text.replace(",", delimiter).encode()) == [2]


@pytest.mark.parametrize(
    ("text", "warnings"),
    [
        ("subject,units,mcc\na,6,262\nb,7,262\nc,8,262", 0),
        ("subject,units,branch\na,6,000\nb,7000,120", 0),
        ("subject,units,days\na,6,365\nb,7,30", 0),
        ("units,subject\n6,000\n7,ann", 0),
        ("subject;units;room\na;6;101\nb;7;hall", 0),
        ("subject,units,branch\na,6,000\nb,7,001", 1),
        ("subject,units,plan\na,6,500\nb,7,250", 1),
    ],
)
def test_a_column_of_three_digits_beside_the_units_passes(text, warnings):
    assert read(text.encode())[0][1] == 6
    assert len(warnings_of(text.encode())) == warnings


@pytest.mark.parametrize(
    "data",
    [
        (SAMPLES / "billing-german.csv").read_bytes(),
        "Export, März\n\nKundennummer;MSISDN;Datensätze\n1;+4915550100001;6000\n".encode("utf-16"),
        '[{"Kundennummer": 1, "MSISDN": "+4915550100001", "Datensätze": 6000}]'.encode(),
        workbook([["Mai"], ["Kundennummer", "MSISDN", "Datensätze"], [1, "+4915550100001", 6000]]),
    ],
    ids=["windows", "titled", "json", "workbook"],
)
def test_other_headings_are_offered_and_can_be_chosen(data):
    headings = ["Kundennummer", "MSISDN", "Datensätze"]
    assert refusal(data).headings == headings
    assert refusal(data, subject_column="MSISDN", units_column="Menge").headings == headings
    chosen = read(data, subject_column=" msisdn", units_column="DATENSA\u0308TZE")
    assert chosen[0] == ("+4915550100001", 6000)
    assert "same column" in str(refusal(data, subject_column="MSISDN", units_column="msisdn"))
