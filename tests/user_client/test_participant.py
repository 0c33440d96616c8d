import random

import pytest

from retenda_client.backoff import reconnect_delay
from retenda_client.invitation import Invitation
from retenda_client.journal import Journal, Offered
from retenda_client.participant import Participant
from retenda_client.policy import Myopic
from retenda_protocol.errors import InputError, VerificationError
from retenda_protocol.offers.supply import Preferences
from retenda_protocol.terms.terms import parse_terms
from retenda_protocol.wire.messages import (
    Offer,
    Position,
    Quote,
    Welcome,
    Withdraw,
    read_server_message,
)
from tests.support.cases import COST

WELCOME = Welcome("e", 6000, 0, parse_terms({"cost": COST}).for_subscribers())


def welcomed(journal=None):
    participant = Participant("token", Myopic(Preferences(3)), journal)
    participant.receive(WELCOME)
    return participant


def quote(number, thousandths, phase="quotation"):
    return Quote(number, phase, thousandths * 10**6, 30)


def test_a_repeated_quote_gets_the_same_offer_and_is_noted_once():
    participant = welcomed()
    assert participant.receive(quote(1, 1)) == participant.receive(quote(1, 1)) == Offer(1, 3001)
    assert len(participant.journal.offers) == 1


@pytest.mark.parametrize(
    ("second", "reason"),
    [(quote(3, 1), "price falls"), (quote(2, 3), "second quote"), (quote(1, 3), "second quote")],
)
def test_a_quote_that_goes_back_is_refused_even_after_a_restart(second, reason):
    before = welcomed()
    before.receive(quote(2, 2))
    for participant in (before, welcomed(before.journal)):
        with pytest.raises(VerificationError, match=reason):
            participant.receive(second)


def test_terms_cannot_change_between_connections():
    with pytest.raises(VerificationError, match="changed the terms"):
        welcomed().receive(Welcome("e", 6000, 0, WELCOME.terms | {"retention_days": 9999}))


def test_a_buyout_is_judged_from_the_position_and_declining_tells_nothing():
    participant = welcomed()
    assert participant.receive(quote(1, 30)) == Offer(1, 5901)
    participant.receive(Position(5900))
    # 3·ln(101) / 100 = 0.1385
    assert participant.receive(quote(2, 138, "buyout")) == Offer(2, 5900)
    assert participant.receive(quote(3, 139, "buyout")) == Offer(3, 6000)


def test_a_position_beyond_what_was_offered_is_not_believed():
    participant = Participant("token", Myopic(Preferences(12)))
    participant.receive(WELCOME)
    assert participant.receive(quote(1, 1)) == Offer(1, 0)
    participant.receive(Position(5999))
    assert participant.receive(quote(2, 8400, "buyout")) == Offer(2, 6000)
    for uniform in (False, True):
        assert participant.journal.least_owed_nanos(6000, uniform=uniform) == 6000 * 8400 * 10**6


def test_nothing_can_have_been_sold_before_the_first_round():
    participant = Participant("token", Myopic(Preferences(3)))
    participant.receive(Welcome("e", 6000, 6000, WELCOME.terms))
    with pytest.raises(VerificationError, match="before the first round"):
        participant.receive(quote(1, 1))


def test_a_withdrawal_that_the_server_has_forgotten_is_made_again():
    participant = Participant("token", None, Journal(withdrew=True))
    assert isinstance(participant.receive(WELCOME), Withdraw)


def test_a_withdrawal_is_said_again_on_each_connection_and_ends_all_offers():
    participant = welcomed()
    participant.hello()
    assert participant.withdraw() is None
    assert isinstance(participant.receive(WELCOME), Withdraw)
    assert participant.receive(quote(1, 1)) is None


def test_unknown_types_and_fields_are_ignored():
    assert read_server_message('{"type":"weather"}') is None
    assert read_server_message('{"type":"position","sold":5,"new":1}') == Position(5)


JOURNAL = Journal(
    [
        Offered(1, "quotation", 10, 100, 0),
        Offered(2, "quotation", 20, 150, 0),
        Offered(3, "buyout", 30, 200, 140),
        Offered(4, "buyout", 40, 200, 140),
    ],
    sold_before=0,
)


@pytest.mark.parametrize(
    ("retained", "uniform", "owed"),
    [
        (0, False, 0),
        (60, False, 600),
        (140, False, 1800),
        (200, False, 4200),
        (140, True, 2800),
        (200, True, 5200),
    ],
)
def test_the_least_owed_follows_the_quoted_prices(retained, uniform, owed):
    assert JOURNAL.least_owed_nanos(retained, uniform=uniform) == owed


def test_the_first_format_of_a_journal_opens():
    stored = b'{"format": 1, "sold_before": 0, "withdrew": false, '
    stored += b'"offers": [[1, "quotation", "0.001", 7, 0]]}'
    assert Journal.parse(stored) == Journal([Offered(1, "quotation", 10**6, 7, 0)], 0)
    with pytest.raises(InputError, match="newer release"):
        Journal.parse(stored.replace(b'"format": 1', b'"format": 2'))


@pytest.mark.parametrize(
    ("link", "url"),
    [
        ("https://op.example/consent/join#T", "wss://op.example/consent/v1/ws"),
        (" <http://127.0.0.1:8000/join#T>\n", "ws://127.0.0.1:8000/v1/ws"),
        ("http://[::1]/join#T", "ws://[::1]/v1/ws"),
        ("http://localhost/join#T", "ws://localhost/v1/ws"),
    ],
)
def test_a_link_gives_the_socket_and_keeps_the_token_out_of_it(link, url):
    invitation = Invitation.parse(link)
    assert (invitation.socket_url, invitation.token) == (url, "T")


@pytest.mark.parametrize("host", ["op.example", "127.0.0.1.example", "localhost@op.example"])
def test_plain_ws_beyond_loopback_needs_permission(host):
    with pytest.raises(InputError, match="refusing plain ws://"):
        Invitation.parse(f"http://{host}/join#T")
    assert Invitation.parse(f"http://{host}/join#T", allow_insecure=True)


def test_after_1012_devices_come_back_spread_over_seconds():
    rng = random.Random(1)
    seconds = [int(reconnect_delay(0, 1012, rng)) for _ in range(5000)]
    assert all(900 < seconds.count(second) < 1100 for second in range(5))
    assert max(reconnect_delay(0, None, rng) for _ in range(100)) <= 0.5
    assert 4 < max(reconnect_delay(10**6, None, rng) for _ in range(100)) <= 5
