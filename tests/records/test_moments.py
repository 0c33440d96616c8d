from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from retenda_protocol.errors import InputError
from retenda_records.choice import covered
from retenda_records.moments import microseconds, read_span
from retenda_records.table import Record

BERLIN = ZoneInfo("Europe/Berlin")


def at(text):
    return microseconds(datetime.fromisoformat(text + "Z"))


@pytest.mark.parametrize(
    "value",
    [
        *("2024-01-31T09:00:00.25Z", "2024-01-31 10:00:00.250", "2024-01-31t09:00:00,25z"),
        *("2024-01-31 11:00:00.25+02", "2024-01-31 03:30:00.250000000 -0530"),
        *("2024-01-31 09:00:00.25 UTC", "20240131T090000.25Z", " 2024-01-31 10:00:00.25\n"),
        *(1706691600.25, "1706691600.25", 1706691600250, "1.70669160025e+12"),
        *(1706691600250000, 1706691600250000000, 2460340.8750028936),
    ],
)
def test_one_moment_as_databases_hold_it(value):
    assert read_span(value, BERLIN) == (at("2024-01-31T09:00:00.25"),) * 2


@pytest.mark.parametrize(
    ("value", "earliest", "latest"),
    [
        ("2024-10-27 02:30", "2024-10-27T00:30", "2024-10-27T01:30"),
        ("2024-03-31 02:30", "2024-03-31T00:30", "2024-03-31T01:30"),
        ("2024-10-27", "2024-10-26T22:00", "2024-10-27T22:59:59.999999"),
    ],
)
def test_a_time_that_could_be_several(value, earliest, latest):
    assert read_span(value, BERLIN) == (at(earliest), at(latest))


@pytest.mark.parametrize(
    "value",
    [
        *(None, "", "infinity", "31/01/2024", "2024-02-30", "2024-01-31+01:00", "10:00:00"),
        *(0, -1, 20240131, 202401310900, "20240131090000", float("nan"), b"1706691600"),
        "2024-01-31 10:00:00 BC",
    ],
)
def test_what_is_no_time_is_refused(value):
    with pytest.raises(InputError, match="record's time"):
        read_span(value, BERLIN)


def test_a_local_time_needs_a_zone():
    with pytest.raises(InputError, match="timezone"):
        read_span("2024-01-31 10:00:00", None)


@pytest.mark.parametrize("time", [2026122410, "2026122410", 2026122410305900])
def test_a_date_and_an_hour_in_digits_is_not_taken_for_a_newer_record(time):
    with pytest.raises(InputError, match="not like Unix time"):
        covered([Record(1, time)], datetime(2026, 12, 24, tzinfo=UTC), None)
    assert covered([Record(1, time)], datetime(2035, 1, 1, tzinfo=UTC), None).keys == [1]
