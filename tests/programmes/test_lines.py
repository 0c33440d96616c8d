"""A line and its instalments, with no store."""

from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from retenda_server.credentials.tokens import Seat
from retenda_server.programmes.instalments import Sale
from retenda_server.programmes.lines import Line

CENT, WITHIN, SEAT = 10**7, 28, Seat("e", 1, 0)


def sale(instalments=None, amount=8_885_000_000, began=10, until=370):
    return Sale("c", 100, amount, CENT, began, until, instalments)


def sold(instalments=None):
    """Its erasure was acknowledged at the time 12."""
    line = Line("a")
    assert line.request(0, 0, WITHIN) == "new link"
    line.invite(SEAT, 6000)
    line.settle(sale(instalments))
    line.catch_up(10, WITHIN)
    assert (line.erasure.keep, line.erasure.consent, line.erasure.due_by) == (100, "c", 28)
    line.acknowledge_erasure(12, WITHIN)
    return line


def cents(line):
    return [(payment.part, payment.nanos // CENT) for payment in line.payments]


@given(st.integers(1, 60), st.integers(0, 10**22), st.integers(1, 10**11), st.floats(0, 1.2))
def test_what_is_listed_is_the_models_sum_however_often_it_is_looked_at(parts, amount, span, share):
    ends_at = int(span * share)
    for looks in [], [ends_at // 3, ends_at // 2, ends_at]:
        consent = sale(parts, amount, 0, span)
        listed = [payment for now in looks for payment in consent.parts_due(now)]
        earned = consent.earned_nanos(ends_at)
        listed += consent.end("revoked", ends_at)
        exact = amount * Fraction(ends_at, span)
        expected = exact // CENT * CENT if ends_at < span else -(-amount // CENT) * CENT
        assert sum(payment.nanos for payment in listed) == earned == expected
        assert all(payment.nanos > 0 and payment.part <= parts for payment in listed)
        assert len({payment.part for payment in listed}) == len(listed)


def test_instalments_come_in_arrears_and_the_expiry_lists_an_erasure():
    line = sold(instalments=3)
    line.catch_up(129, WITHIN)
    assert (line.state, cents(line), line.wake_at) == ("consent-stands", [], 130)
    line.catch_up(1000, WITHIN)
    assert cents(line) == [(1, 296), (2, 296), (3, 297)]
    assert (line.erasure.keep, line.erasure.reason, line.erasure.due_by) == (0, "expired", 398)


def test_revoking_keeps_what_was_earned_and_what_was_paid_at_once():
    for instalments, paid in (None, [(1, 889)]), (3, [(1, 296), (2, 148)]):
        line = sold(instalments)
        assert line.revoke(190, WITHIN) and not line.revoke(191, WITHIN)
        line.catch_up(1000, WITHIN)
        assert cents(line) == paid
        assert (line.erasure.reason, line.erasure.due_by, line.requested_at) == ("revoked", 218, 0)


@pytest.mark.parametrize(
    ("instalments", "requested_at", "answer", "erasure"),
    [
        (None, 0, "as before", None),
        (None, 11, "no link", "requested"),
        (3, 11, "no link", "requested"),
        (None, 50, "revoked", "revoked"),
        (3, 50, "new link", None),
    ],
)
def test_a_request_from_somebody_whose_consent_stands(instalments, requested_at, answer, erasure):
    line = sold(instalments)
    assert line.request(requested_at, 100, WITHIN) == answer
    assert (line.erasure and line.erasure.reason) == erasure
    assert (line.consent is None) == (answer != "as before")
    if answer == "new link":
        line.invite(Seat("f", 1, 0), 100)
        line.catch_up(1000, WITHIN)
        assert (line.state, cents(line)) == ("invited", [(1, 222)])


def test_no_settlement_undoes_a_revocation():
    line = Line("a")
    line.request(0, 0, WITHIN)
    line.invite(SEAT, 6000)
    assert line.revoke(5, WITHIN)
    listed = line.erasure
    line.settle(sale(instalments=2))
    assert (line.erasure, line.consent, line.payments) == (listed, None, [])
    assert (listed.keep, listed.due_by) == (0, 28)


def test_a_line_is_forgotten_only_a_while_after_the_last_thing_owed():
    line = sold()
    line.revoke(20, WITHIN)
    line.acknowledge_erasure(21, WITHIN)
    assert (line.state, line.wake_at) == ("ended", None)
    line.acknowledge_payment(line.payments[0], 40, WITHIN)
    assert line.wake_at == 68
