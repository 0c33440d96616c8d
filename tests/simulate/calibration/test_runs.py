import pytest
from hypothesis import given, settings

from retenda_protocol.errors import InputError
from retenda_simulate.calibration.runs import Run, read_runs
from tests.support.saved_files import damaged

HEADER = "kept,accuracy,seconds\n"
SPREADSHEETS = [
    HEADER + "1200,0.71234,1.125\n60000,0.95125,62.375",
    "Messung\nSeconds;Kept;Accuracy\n1,125;1.200;71,234 %\n62,375;60.000;95,125\xa0%",
    "kept\tAccuracy (%)\tseconds [s]\n1,200\t71.234\t1.125\n60,000\t95.125\t62.375",
    HEADER + "1 200,71.234,1.125 s\n60000.0,95.125,62.375s",
    HEADER + "1200,71.234%,1.125\n60000,0.95125,62.375",
]


@pytest.mark.parametrize("text", SPREADSHEETS)
def test_a_real_spreadsheet_reads_like_a_clean_one(text):
    runs = read_runs(text.encode("cp1252"))
    assert runs == [Run(1200, 0.71234, 1.125), Run(60000, 0.95125, 62.375)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "10,0.9,1\n20,95,2", "row 3: accuracy looks like a percentage, but in row 2"),
        ("kept,accuracy %,seconds\n10,0.9,1", "row 2: accuracy looks like a fraction"),
        (HEADER + "10,101%,1", "row 2: accuracy must be from 0 to 1"),
        (HEADER + "10,,1\n20,0.9,-1", "row 2: accuracy is empty; row 3: seconds must be from 0"),
        (HEADER + "0.5,0.9,1", "row 2: kept must be a whole number"),
        (HEADER + "1.200,90,1", "row 2: kept '1.200' could mean"),
        ("kept,accuracy,minutes\n10,0.9,1", "no column seconds"),
        (" " * (5 << 20), "at most 4,194,304 bytes"),
    ],
    ids=lambda value: value[-20:],
)
def test_refused_runs(text, cause):
    with pytest.raises(InputError, match=cause):
        read_runs(text.encode())


@settings(max_examples=200)
@given(damaged(*(text.encode() for text in SPREADSHEETS)))
def test_any_bytes_give_sound_runs_or_a_refusal(data):
    try:
        runs = read_runs(data)
    except InputError as error:
        assert str(error).encode()
    else:
        assert all(run.kept >= 0 and 0 <= run.accuracy <= 1 and run.seconds >= 0 for run in runs)
