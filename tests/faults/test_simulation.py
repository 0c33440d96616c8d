import pytest

from retenda_server.bus.messages import Reply
from retenda_server.gateway.gateway import Gateway
from retenda_server.store import rosters
from retenda_server.store.leases import Leases
from tests.faults.scenario import run_seed

SEEDS, SEEDS_PER_TEST = 200, 25


@pytest.mark.parametrize("first", range(0, SEEDS, SEEDS_PER_TEST))
def test_an_event_under_faults_equals_an_undisturbed_one(first):
    for seed in range(first, first + SEEDS_PER_TEST):
        run_seed(seed)


@pytest.mark.parametrize(
    ("owner", "name", "broken"),
    [
        (Gateway, "answer", lambda *_: Reply.YES),
        (Leases, "_reopen", lambda *_, **__: None),
        (rosters, "_new_tags", lambda count: bytes(8 * count)),
        (rosters, "_withdrawn_earlier", lambda _: []),
    ],
)
def test_the_simulation_catches_a_missing_safeguard_and_names_the_seed(
    monkeypatch, owner, name, broken
):
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(AssertionError, match=r"Seed \d+ failed"):
        for seed in range(SEEDS):
            run_seed(seed)
