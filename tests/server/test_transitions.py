"""An event's stages, and that one file changes them."""

import re
from pathlib import Path

import retenda_server
from retenda_server.events import commands
from retenda_server.store.records import Closed, Ended, Open
from tests.server.test_store import postgres, running, store  # noqa: F401 (fixtures)


def test_only_the_transitions_change_where_an_event_stands():
    fields = "stage|market|started_at|grace_until|failure|asked_settlement"
    assigns = re.compile(rf"^[^=#\n]*record\.({fields})\b[^=(\n]* = ", re.MULTILINE)
    files = Path(retenda_server.__file__).parent.rglob("*.py")
    assert [path.name for path in files if assigns.search(path.read_text())] == ["transitions.py"]


def test_each_stage_is_read_back_as_it_was_saved(store):  # noqa: F811
    event_id = running(store).event
    assert type(store.record(event_id).stage) is Open
    for command, stage in (commands.cancel, Ended), (commands.acknowledge, Closed):
        saved = command(store, event_id)
        assert type(saved.stage) is type(store.record(event_id).stage) is stage
        assert store.record(event_id) == saved
