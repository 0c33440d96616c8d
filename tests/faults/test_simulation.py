import pytest

from retenda_protocol.wire.messages import Stored
from retenda_server.bus.messages import Reply
from retenda_server.coordinator.leases import Leases
from retenda_server.credentials.vault import Vault
from retenda_server.events import intake
from retenda_server.gateway.courier import Parcel
from retenda_server.gateway.gateway import Gateway
from retenda_server.gateway.stepping_aside import SteppingAside
from retenda_server.programmes.lines import Line
from retenda_server.store.pages import rosters
from retenda_trustee import keeper
from tests.faults.changes_of_mind import change_of_mind
from tests.faults.own_changes import own_changes
from tests.faults.programmes import programme_under_faults
from tests.faults.scenario import lose_the_database, lose_the_keys, play_scenario, run_seed

SEEDS, SEEDS_PER_TEST = 200, 25


@pytest.mark.parametrize("first", range(0, SEEDS, SEEDS_PER_TEST))
def test_an_event_under_faults_equals_an_undisturbed_one(first):
    for seed in range(first, first + SEEDS_PER_TEST):
        run_seed(seed)


@pytest.mark.parametrize("first", range(0, 50, SEEDS_PER_TEST))
def test_a_change_of_mind_holds_as_it_was_confirmed(first):
    for seed in range(first, first + SEEDS_PER_TEST):
        run_seed(seed, change_of_mind)


@pytest.mark.parametrize(("play", "seeds"), [(lose_the_database, 6), (lose_the_keys, 2)])
def test_a_round_waits_while_a_node_lacks_its_database_or_its_keys(play, seeds):
    for seed in range(seeds):
        run_seed(seed, play)


def test_a_device_that_changes_its_list_never_accuses_an_honest_server():
    for seed in range(6):
        run_seed(seed, own_changes)


def test_a_programme_loses_no_request_and_owes_nothing_twice():
    for seed in range(24):
        run_seed(seed, programme_under_faults)


@pytest.mark.parametrize(
    ("play", "owner", "name", "broken"),
    [
        (lose_the_database, Gateway, "answer", lambda *_: Reply.YES),
        (play_scenario, Leases, "_reopen", lambda *_, **__: None),
        (play_scenario, intake, "new_tags", lambda count: bytes(8 * count)),
        (play_scenario, rosters, "withdrawn_earlier", lambda _: []),
        (lose_the_database, SteppingAside, "check", lambda _: None),
        (lose_the_keys, Vault, "_has_key", lambda *_: True),
        (change_of_mind, Parcel, "stored", lambda _: Stored()),
        (change_of_mind, keeper, "_is_news", lambda *_: False),
        (programme_under_faults, Line, "settle", lambda line, _: setattr(line, "awaited", None)),
    ],
)
def test_the_simulation_catches_a_missing_safeguard_and_names_the_seed(
    monkeypatch, play, owner, name, broken
):
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises((AssertionError, ExceptionGroup), match=r"Seed \d+ failed"):
        for seed in range(SEEDS):
            run_seed(seed, play)
