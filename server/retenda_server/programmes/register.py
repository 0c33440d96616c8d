"""One transaction on a programme's register: it opens lines, and seals those that have changed."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from pydantic import TypeAdapter

from retenda_files.cells import subject_key
from retenda_files.roster.lookalikes import lookalike_key
from retenda_protocol.log import audit
from retenda_protocol.terms.periods import DAY
from retenda_server.programmes.lines import Line
from retenda_server.store.store import Store
from retenda_server.store.tables import programme_rows, register_rows
from retenda_server.store.tables.programme_rows import Programme
from retenda_server.store.tables.register_rows import LineRow, LinkRow
from retenda_service.database import Connection

_LINE = TypeAdapter(Line)
# A sealed line is padded to a multiple of this, so that its length tells little.
_PADDED_BYTES = 256


def milliseconds(seconds: float) -> int:
    """Whole milliseconds, rounded down. Going by microseconds keeps 1.001 from becoming 1000."""
    return round(seconds * 1_000_000) // 1000


class Register:
    def __init__(self, store: Store, connection: Connection, programme: Programme) -> None:
        self.store, self.connection, self.programme = store, connection, programme
        self.now = milliseconds(store.clock())
        self.within = milliseconds(programme.periods.erase_within_days * DAY)
        """The time that the operator has for an erasure."""
        self.lines: dict[int, Line] = {}
        """The lines that this transaction has opened, by number."""
        self.links: dict[str, LinkRow] = {}
        """The links to save, by their consent's id."""
        self.tallies: Counter[tuple[str, str]] = Counter()
        """What to add to the report, by event and name."""
        self.entries: list[audit.Entry] = []
        """What to log. `save` does that last, since the log's lock must be taken last."""
        self._as_read: dict[int, tuple[bytes, int]] = {}
        """Each open line's JSON and its `listed` as they were read, to tell what has changed."""

    def person(self, subject: str) -> bytes:
        return self.store.keys.fingerprint(f"person {subject_key(subject)}")[:16]

    def likeness(self, subject: str) -> int | None:
        key = lookalike_key(subject_key(subject))
        return int.from_bytes(self.store.keys.fingerprint(f"like {key}")[:7]) if key else None

    def peek(self, row: LineRow) -> Line:
        """Unseal a line only to read it. No change to it is saved."""
        return _LINE.validate_json(self._plain(row))

    def open(self, rows: Iterable[LineRow]) -> list[int]:
        """Unseal these rows into `lines`, where changes are saved. Returns their numbers."""
        numbers = []
        for row in rows:
            if row.number not in self.lines:
                line = self.lines[row.number] = _LINE.validate_json(plain := self._plain(row))
                self._as_read[row.number] = plain, line.listed
            numbers.append(row.number)
        return numbers

    def open_numbered(self, numbers: Collection[int]) -> list[int]:
        return self.open(register_rows.numbered(self.connection, self.programme.id, numbers))

    def open_subject(self, subject: str) -> int | None:
        rows = register_rows.of_persons(self.connection, [self.person(subject)])
        return next(iter(self.open(r for r in rows if r.programme == self.programme.id)), None)

    def add(self, subject: str) -> int:
        number = self.programme.lines = self.programme.lines + 1
        self.lines[number], self._as_read[number] = Line(subject), (b"", 0)
        return number

    def save(self) -> None:
        rows, forgotten, listed = [], [], Counter[audit.Owed]()
        for number, line in self.lines.items():
            plain, (plain_before, listed_before) = _padded(line), self._as_read[number]
            if line.is_idle and line.forget_at <= self.now:
                forgotten.append(number)
            elif plain != plain_before:
                rows.append(self._row(number, line, plain))
                listed["erasures"] += bool(line.erasure and line.erasure.serial > listed_before)
                listed["payments"] += sum(each.serial > listed_before for each in line.payments)
        connection, programme = self.connection, self.programme
        register_rows.save(connection, rows, list(self.links.values()))
        if forgotten:
            register_rows.remove(connection, programme.id, forgotten)
        programme_rows.save(connection, programme)
        programme_rows.add_to_tallies(connection, programme.id, self.tallies)
        counts = (audit.counted(what, "listed", count) for what, count in listed.items() if count)
        for entry in (*self.entries, *counts):
            self.store.log(connection, programme.id, entry, self.store.clock())

    def _row(self, number: int, line: Line, plain: bytes) -> LineRow:
        return LineRow(
            self.programme.id,
            number,
            self.person(line.subject),
            self.likeness(line.subject),
            line.event,
            line.awaited.event if line.awaited else None,
            line.erasure.due_by if line.erasure else None,
            len(line.payments) or None,
            line.wake_at,
            self.store.keys.register.seal(plain, f"{self.programme.id}/{number}"),
        )

    def _plain(self, row: LineRow) -> bytes:
        return self.store.keys.register.open(row.sealed, f"{row.programme}/{row.number}")


@contextmanager
def changing(store: Store, programme_id: str) -> Iterator[Register]:
    """A transaction that saves the register as it ends. It locks the programme's row."""
    with store.database.write() as connection:
        programme = programme_rows.read(connection, programme_id, lock=True)
        yield (register := Register(store, connection, programme))
        register.save()


@contextmanager
def reading(store: Store, programme_id: str) -> Iterator[Register]:
    """One snapshot. Nothing that is done to its lines is saved."""
    with store.database.read() as connection:
        yield Register(store, connection, programme_rows.read(connection, programme_id))


def _padded(line: Line) -> bytes:
    plain = _LINE.dump_json(line, exclude_defaults=True)
    return plain + b" " * (-len(plain) % _PADDED_BYTES)
