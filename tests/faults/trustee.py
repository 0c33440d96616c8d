"""The real trustee's rules, behind a link that loses and repeats calls and replies."""

from collections import defaultdict
from contextlib import suppress
from functools import partial

from retenda_protocol.errors import RetendaError, StateError
from retenda_protocol.log.audit import describe_leaf
from retenda_protocol.log.replay import Replay
from retenda_protocol.log.trustee_records import TrusteeEvents
from retenda_protocol.terms.terms import RULES
from retenda_server.store.tables import audit_log
from retenda_server.trustee.link import ConflictError
from retenda_service.errors import PausedError
from retenda_service.sqlite import Sqlite
from retenda_trustee.keeper import Keeper
from tests.faults.databases import put_back, unsynced


class FlakyTrustee:
    """It stands in for the server's `Link`."""

    url = "https://trustee.example"

    def __init__(self, path, weather, clock):
        self.path, self._weather, self._clock = path, weather, clock
        self._calls = []
        self.answers = defaultdict(list)
        """Every answer that it gave, by step, whether or not the server heard it."""
        self._start()

    def __getattr__(self, name):
        return partial(self._call, name)

    def name(self):
        self._call("count_events")
        return self.keeper.name

    def rules(self):
        return RULES

    def create(self, event_id, terms):
        return self._call("create", event_id, terms, True)

    def proof(self, event_id, seats):
        return self._call("proof", event_id)

    def stood(self, event_id, first_page):
        return self._call("stood", event_id, first_page)

    def settlement(self, event_id, seats):
        return self._call("settlement", event_id)

    def close(self):
        """Every node shares it, and the world closes it."""

    def tie_seed(self, event_id):
        with self.keeper._reading(event_id) as (_, pages):
            return pages.key.seed

    def audit(self, store):
        """The log's entries, once they are found to account for the trustee's records."""
        with store.database.read() as connection:
            leaves = audit_log.leaves(connection, audit_log.Filter(), 0, 1000)
        entries, replay, events = (
            [describe_leaf(leaf) for _, leaf in leaves],
            Replay(),
            TrusteeEvents(),
        )
        for entry in entries:
            assert replay.apply(entry)
            events.note(entry)
        findings = events.compare(
            [events.open(self.keeper.list_records(0, 1000))], log_is_later=True
        )
        assert not [each for each in findings if each.level == "fault"]
        return entries

    def _start(self):
        self.keeper = Keeper(unsynced(Sqlite(self.path)), "t" * 32, "A trustee", self._clock)

    def restart(self, backup=None):
        self.keeper.close()
        if backup:
            put_back(backup, self.path)
        self._start()

    def _call(self, *call):
        weather = self._weather
        self._lose_if(weather.trustee_is_down or weather.strikes(weather.trustee_losses))
        if weather.strikes(weather.trustee_losses / 3):
            self.restart()
        self._calls.append(call)
        if weather.strikes(weather.repeats):  # This call twice, or one from long ago.
            with suppress(PausedError):
                self._answer(*weather.rng.choice([call, weather.rng.choice(self._calls)]))
        reply = self._answer(*call)
        self._lose_if(weather.strikes(weather.trustee_losses))
        return reply

    def _answer(self, name, *arguments):
        try:
            reply = getattr(self.keeper, name)(*arguments)
        except RetendaError as error:
            raise (ConflictError if isinstance(error, StateError) else PausedError)(
                str(error)
            ) from None
        if name == "step":
            self.answers[arguments[1]].append((reply["round"], reply["settled"]))
        return reply

    def _lose_if(self, is_lost):
        if is_lost:
            raise PausedError("the trustee is out of reach: simulated")
