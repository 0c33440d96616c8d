"""One person who is added twice, in two spellings."""

import numpy as np
import pytest

from retenda_book.pages import PAGE_SIZE, Pages
from retenda_protocol.terms.terms import parse_terms
from retenda_server.events import commands, intake
from retenda_server.store.pages import rosters, subject_index
from tests.server.test_intake import TERMS, add, draft
from tests.server.test_store import postgres, store  # noqa: F401


@pytest.mark.parametrize(
    ("first", "second", "kind"),
    [
        ("+447700900123", "447700900123", "phone number"),
        ("+447700900123", "07700900123", "phone number"),
        ("07700 900 123", "0044 (0)7700-900123", "phone number"),
        ("٠٥٠١٢٣٤٥٦٧", "+971501234567", "phone number"),
        ("ann@example.org", "Ann@Example.org", "e-mail address"),
        ("ANN@example.org", "ann@example.org", "e-mail address"),
        ("+447700900123", "+337700900123", None),
        ("07700900123", "07710900123", None),
        ("Ann", "ann", None),
    ],
)
def test_a_second_spelling_gets_a_seat_and_a_warning_that_names_no_subject(
    server, first, second, kind
):
    pair = "subscriber 2 of this request and subscriber 1 of the roster"
    expected = [f"{pair} may be one {kind}, written in two ways"] if kind else []
    added, uploaded = draft(server), server.open_event(TERMS, [{"subject": first, "units": 10}]).id
    assert "warnings" not in server.operator().add(added, first, 10)
    for event_id in (added, uploaded, uploaded):  # A repeat is warned again.
        assert add(server, event_id, "other", second).json()["warnings"] == expected
        assert server.operator().event(event_id)["subscribers"] == 3
    assert bool(server.operator().add(added, second, 10).get("warnings")) == bool(kind)


def test_warnings_are_few_and_a_pair_within_a_request_is_named_once(server):
    event_id = draft(server)
    add(server, event_id, *(f"+4477009{n:05}" for n in range(PAGE_SIZE + 50)))
    national = [f"077009{n:05}" for n in range(PAGE_SIZE, PAGE_SIZE + 50)]
    warnings = add(server, event_id, *national).json()["warnings"]
    assert f"subscriber {PAGE_SIZE + 1} of the roster" in warnings[0]
    assert (len(warnings), "more" in warnings[-1]) == (21, True)
    assert len(add(server, event_id, "+447700900001", "07700900001").json()["warnings"]) == 1


def encoded(subjects):
    pages = [subjects[n : n + PAGE_SIZE] for n in range(0, len(subjects), PAGE_SIZE)]
    return [rosters.RosterBytes.encode(page, np.ones(len(page), int)) for page in pages]


@pytest.mark.parametrize("form", ["+4477{:08}", "{:06}-20300131"], ids=["phones", "same ending"])
def test_an_addition_reads_a_few_small_pages_of_a_long_roster(store, monkeypatch, form):  # noqa: F811
    event_id = commands.create(store, parse_terms(TERMS)).id
    intake.enrol(store, event_id, "node", encoded([form.format(n) for n in range(10 * PAGE_SIZE)]))
    read, seen = Pages.read, []

    def counting(pages, kind, numbers=None):
        found = list(read(pages, kind, numbers))
        seen.extend((kind, len(plain)) for _, plain in found)
        return iter(found)

    monkeypatch.setattr(Pages, "read", counting)
    intake.add(store, event_id, "node", encoded([form.format(999_999)]))
    assert 0 < sum(size for kind, size in seen if kind == "index") < 2000
    assert sum(kind == "subjects" for kind, _ in seen) <= 1


def test_a_draft_with_the_second_releases_index_gets_the_rest_of_it(store):  # noqa: F811
    event_id = commands.create(store, parse_terms(TERMS)).id
    intake.enrol(store, event_id, "node", encoded(["a", "+447700900123"]))
    with store.change(event_id) as change:
        pages = change.pages()
        released = [page for page in pages.read("index") if page[0] < 1024]
        pages.drop("index")
        pages.write("index", released)
        assert not subject_index.SubjectIndex(pages, subject_index.keys_of(["a"])).knows_lookalikes
    added = intake.add(store, event_id, "node", encoded(["07700900123", "a"]))
    assert (added.positions, len(added.warnings)) == ([2, 0], 1)
