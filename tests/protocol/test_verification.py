"""A dishonest operator holds the signing key, so these logs are re-signed after each change."""

import copy
import tracemalloc
from contextlib import nullcontext

import numpy as np
import pytest

from retenda_protocol.errors import VerificationError
from retenda_protocol.log import audit
from retenda_protocol.log.checkpoints import Checkpoint
from retenda_protocol.log.merkle import Frontier, inclusion_spans
from retenda_protocol.log.verification import EntryError, first_unsigned, verify_log
from retenda_protocol.market.event import Event
from retenda_protocol.terms.terms import parse_terms
from tests.support.cases import CASES, COST, LADDER, offers_for
from tests.support.rfc9162 import tree_hash

AT = "2030-01-01T00:00:00.000Z"


def entries_of(name, **changes):
    population, terms = CASES[name]["population"], parse_terms(CASES[name]["terms"] | changes)
    event = Event.draft(terms, [person["units"] for person in population], seed=0)
    entries = [
        audit.created(terms),
        audit.roster(len(population), event.market.units),
        audit.started(0),
    ]
    event.start()
    while event.open_round:
        event.offer_all(np.array(offers_for(event, population)))
        entries.append(audit.round_closed(event.close_round()))
    return [
        *entries,
        audit.ended(event.market),
        audit.exported("settlement", 10),
        audit.acknowledged(),
    ]


def signed(entries):
    leaves = [entry.leaf(index, AT, "e", "salt") for index, entry in enumerate(entries)]
    return [audit.describe_leaf(leaf) for leaf in leaves], Checkpoint(
        len(leaves), tree_hash(leaves)
    )


HONEST = entries_of("privacy-only")
SETTLED = len(HONEST) - 3


@pytest.mark.parametrize(
    "schedule", [{}, {"schedule": {"kind": "adaptive"}}, {"schedule": LADDER}, {"budget": "30"}]
)
@pytest.mark.parametrize("name", CASES)
def test_an_honest_log_verifies(name, schedule):
    entries = entries_of(name, **schedule)
    assert verify_log(*signed(entries)) == (len(entries), 1)


@pytest.mark.parametrize(
    ("index", "change", "reason"),
    [
        (5, {"price": "0.0029"}, "price is 0.0029, but the rules give 0.003"),
        (5, {"demand": 1}, "demand is 1, but"),
        (5, {"bought": 1}, "bought is 1, but"),
        (5, {"phase": "buyout"}, "phase is buyout"),
        (5, {"supply": 10**6}, "supply is 1000000, but can be at most"),
        (5, {"voided": 5}, "voided is 5, but can be at most 0"),
        (5, {"voided_amount": "1"}, "voided_amount is not what"),
        (5, {"withdrawn": 1, "voided": 2000, "voided_amount": "0"}, "voided_amount is not what"),
        (5, {"answered": 0}, "nobody answered"),
        (5, {"supply": None}, "supply is not a count"),
        (SETTLED, {"paid": "1"}, "paid is 1, but"),
        (SETTLED, {"erased": 0}, "erased is 0, but"),
        (0, {"rules": 2}, "other rules"),
        (0, {"rules": 3}, "newer release"),
    ],
)
def test_the_replay_names_an_entry_that_the_rules_would_not_give(index, change, reason):
    entries = copy.deepcopy(HONEST)
    entries[index].data.update(change)
    with pytest.raises(EntryError, match=f"entry {index} is wrong: .*{reason}"):
        verify_log(*signed(entries))


@pytest.mark.parametrize(
    ("entries", "index"),
    [
        (HONEST[:4] + HONEST[5:], 4),
        ([*HONEST[:4], HONEST[5], HONEST[4], *HONEST[6:]], 4),
        (HONEST[:5] + HONEST[SETTLED:], 5),
        (HONEST[:SETTLED], SETTLED - 1),
        ([*HONEST[:4], HONEST[1], *HONEST[4:]], 4),
        ([*HONEST, HONEST[-2]], len(HONEST)),
    ],
    ids=[
        "dropped",
        "swapped",
        "settled early",
        "never settled",
        "late roster",
        "export when closed",
    ],
)
def test_the_replay_names_an_entry_that_is_out_of_place(entries, index):
    with pytest.raises(EntryError) as error:
        verify_log(*signed(entries))
    assert error.value.index == index


def test_a_plausible_rewrite_is_caught_only_by_an_earlier_checkpoint():
    _, earlier = signed(HONEST[:6])
    assert verify_log(*signed(HONEST), since=earlier)
    rewritten = copy.deepcopy(HONEST)
    rewritten[4].data["answered"] -= 1
    assert verify_log(*signed(rewritten))
    with pytest.raises(VerificationError, match="first 6 entries differ"):
        verify_log(*signed(rewritten), since=earlier)
    with pytest.raises(VerificationError, match="shrunk"):
        verify_log(*signed(HONEST[:5]), since=earlier)


@pytest.mark.parametrize("changed", [None, 0, 1023, 1024, 2500, 3999])
def test_a_changed_entry_is_found_with_a_few_proofs(changed):
    leaves, tree, known, asked = [b"%d" % n for n in range(4000)], Frontier(), {}, []
    for leaf in leaves:
        known |= tree.append(leaf)

    def prove(index):
        asked.append(index)
        return [span.hash(known) for span in inclusion_spans(index, tree.size)]

    read = (b"changed" if n == changed else leaf for n, leaf in enumerate(leaves))
    assert first_unsigned(read, Checkpoint(tree.size, tree.root), prove) == changed
    assert len(asked) <= 15


def test_verifying_takes_no_more_memory_for_a_longer_log():
    def peak_bytes(length):
        def entries():
            for index in range(length):
                entry = HONEST[index] if index < 2 else audit.exported("invitations", 1)
                yield entry.leaf(index, AT, "e", "salt")

        head = Checkpoint(length, tree_hash(list(entries())))
        tracemalloc.start()
        try:
            assert verify_log(map(audit.describe_leaf, entries()), head).entries == length
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(4000) < peak_bytes(500) + 100_000


@pytest.mark.parametrize(
    ("logged", "holds"), [("12000000000", True), ("-6446744073.709551616", True), ("-1", False)]
)
def test_a_sum_that_the_first_release_logged_wrapped_to_64_bits_still_replays(logged, holds):
    schedule = {"kind": "linear", "start": "1000000", "step": "1"}
    terms = {"cost": COST | {"alpha": 1e14}, "schedule": schedule, "payment": "uniform"}
    event = Event.draft(parse_terms(terms), [6000] * 20, seed=0)
    entries = [audit.created(event.market.terms), audit.roster(20, 120_000), audit.started(0)]
    event.start()
    event.offer([0, 1], [6000, 6000])
    entries.append(audit.round_closed(event.close_round()))
    event.withdraw([0, 1])
    entries.append(audit.round_closed(event.close_round()))
    entries[-1].data["voided_amount"] = logged
    with nullcontext() if holds else pytest.raises(EntryError, match="entry 4"):
        assert verify_log(*signed(entries)).entries == 5


def test_logged_terms_are_not_held_to_the_rules_for_new_ones():
    entries = copy.deepcopy(HONEST)
    entries[0].data["terms"].update(currency="DEM", name="x" * 999, round_seconds=0.001)
    assert verify_log(*signed(entries)).events == 1
    entries[0].data["terms"].update(lot=0)
    with pytest.raises(EntryError, match="entry 0 is wrong: lot"):
        verify_log(*signed(entries))


@pytest.mark.parametrize(
    ("index", "change", "reason"),
    [
        (0, {"rules": 1}, "other rules"),
        (5, {"silent": None}, "silent is not a count"),
        (5, {"silent": 1}, "silent is 1, but can be at most 0"),
        (-4, {"demand": 10**4}, "demand is 10000, but"),
        (-3, {"ending": "no-demand"}, "ending is no-demand, but the rules give budget"),
    ],
)
def test_the_replay_holds_an_event_to_its_ladder_and_its_budget(index, change, reason):
    entries = entries_of("privacy-only", schedule=LADDER, budget="30")
    entries[index].data.update(change)
    with pytest.raises(EntryError, match=reason):
        verify_log(*signed(entries))


def test_entries_that_are_too_new_are_named_and_the_rest_is_checked():
    def verify(last):
        future = [("f", audit.Entry("created", {"rules": 99})), ("f", audit.Entry("round", {}))]
        entries = [*future, *(("e", entry) for entry in HONEST), ("e", audit.Entry("new", {}))]
        numbered = enumerate([*entries, *last])
        leaves = [entry.leaf(index, AT, event, "salt") for index, (event, entry) in numbered]
        head, too_new = Checkpoint(len(leaves), tree_hash(leaves)), []
        verify_log(map(audit.describe_leaf, leaves), head, on_too_new=too_new.append)
        return too_new

    assert verify([]) == [0, 1, len(HONEST) + 2]
    with pytest.raises(EntryError, match="closed"):
        verify([("e", audit.acknowledged())])
