"""A journal that holds the agreed terms and what its device missed. Never remake the file."""

from pathlib import Path

from retenda_client.journal import Journal


def test_it_opens_whole():
    journal = Journal.parse((Path(__file__).with_name("2") / "offers.json").read_bytes())
    assert (journal.agreed.units, journal.agreed.terms["retention_days"]) == (6000, 365)
    assert journal.ended
    assert journal.least_owed_nanos(5001, uniform=False) == 5_001_000_000
    assert journal.unchecked_units(5001, journal.agreed.terms) == 2000
