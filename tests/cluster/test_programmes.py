"""A programme on three nodes."""

from concurrent.futures import ThreadPoolExecutor
from copy import copy

from retenda_operator.auditor import audit_server
from tests.support.lists import leave
from tests.support.programmes import STEPS, Programme


def seen_from(node, programme):
    (seen := copy(programme)).server = node
    return seen


def test_nothing_is_made_twice_when_every_node_is_asked_and_the_writer_dies(cluster):
    writer, second, _ = cluster.nodes
    programme = Programme(writer)
    views = [seen_from(node, programme) for node in cluster.nodes]
    subjects = [f"person {n}" for n in range(4)]
    with ThreadPoolExecutor(3) as pool:
        filed, *repeats = pool.map(lambda view: [view.request(each) for each in subjects], views)
    for repeat in repeats:
        assert [each["token"] for each in repeat] == [each["token"] for each in filed]
    [event] = {each["event"] for each in filed}
    for each, steps in zip(filed, [STEPS, STEPS, STEPS, []], strict=True):
        leave(second, each["token"], steps)
    writer.operator().start(event)
    writer.kill()

    assert views[1].closed(event)["retained"] == 900
    kept = {each["subject"]: each["keep"] for each in views[2].acknowledge("erasures")}
    assert kept == dict(zip(subjects, [300, 300, 300, 0], strict=True))
    paid = [(each["subject"], each["payable"]) for each in views[1].acknowledge("payments")]
    assert sorted(paid) == [(each, "0.50") for each in subjects[:3]]
    assert views[1].listed("erasures") == views[2].listed("payments") == []
    assert views[2].report().items() >= {"requests": 4, "paid": "1.5"}.items()
    audit_server(second.operator())
