import json

import pytest

from retenda_client.journal import Journal, Offered
from retenda_client.journal_file import JournalFile
from retenda_protocol.errors import InputError
from retenda_protocol.wire.messages import Welcome


def add_rounds(path, journal, count):
    """Yields what the file holds after each."""
    file = JournalFile(path, journal)
    for _ in range(count):
        number = len(journal.offers) + 1
        journal.offers.append(Offered(number, "quotation", number * 1000, number, 0))
        file.save()
        assert Journal.parse(path.read_bytes()) == journal
        yield path.read_bytes()


@pytest.fixture
def journal():
    return Journal(agreed=Welcome("e", 6000, 0, {}))


def test_a_round_adds_one_line(tmp_path, journal):
    first, second, third = add_rounds(tmp_path / "j", journal, 3)
    assert second == first + b'\n[2, "quotation", "0.000002", 2, 0]'
    assert third.startswith(second)


def test_a_line_that_a_crash_cut_short_is_dropped_and_not_built_on(tmp_path, journal):
    path = tmp_path / "j"
    *_, before, whole = add_rounds(path, journal, 3)
    for length in range(len(before), len(whole)):
        path.write_bytes(whole[:length])
        reopened = Journal.parse(path.read_bytes())
        assert reopened.offers == journal.offers[:2]
        assert list(add_rounds(path, reopened, 2))


def test_damage_in_the_middle_is_not_passed_over(tmp_path, journal):
    *_, whole = add_rounds(tmp_path / "j", journal, 3)
    with pytest.raises(InputError, match="not a journal"):
        Journal.parse(whole.replace(b"2, 0]", b"2"))


def test_a_finished_journal_is_one_json_document(tmp_path, journal):
    file = JournalFile(tmp_path / "j", journal)
    for number in (1, 2, 3):
        journal.offers.append(Offered(number, "quotation", number, number, 0))
        journal.ended = number == 3
        file.save()
    assert json.loads((tmp_path / "j").read_text()) == journal.to_json()
