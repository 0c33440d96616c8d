"""An exported log, read a piece at a time and as often as needed, so that none is too large.

The standard library parses each entry, so that it reads exactly as it does from a server.
"""

import codecs
import json
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count, takewhile
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from more_itertools import sliced

from retenda_files.decoding import decode
from retenda_files.json_table import json_fault
from retenda_protocol import limits
from retenda_protocol.errors import InputError, LimitError

_PIECE = 1 << 16
_VALUE_CHARACTERS = 1 << 23
"""Several times the largest entry, which has terms with every character escaped."""
_MOST_FIELDS = 100
_BLANKS = re.compile("[ \t\r\n\ufeff]*")
_DECODER = json.JSONDecoder()


class NotAnExportError(InputError):
    def __init__(self, reason: str) -> None:
        super().__init__(f"not an export of an audit log: {reason}")


class Export:
    """An export's JSON object. Its fields may come in any order, as a tool may rewrite it."""

    def __init__(self, pieces: Callable[[], Iterator[str]]) -> None:
        self._pieces = pieces

    def field(self, name: str) -> Any:
        for value in self.items(name):
            return value
        raise NotAnExportError(f"it has no {name}")

    def items(self, name: str) -> Iterator[Any]:
        """The items of this field's list, or else its one value. Then it checks the rest."""
        text = _Text(self._pieces())
        names: set[str] = set()
        text.expect("{")
        while True:
            found = text.value()
            if type(found) is not str or found in names or len(names) == _MOST_FIELDS:
                raise NotAnExportError("it has a field twice, or fields that no export has")
            names.add(found)
            text.expect(":")
            yield from (item for item in text.items() if found == name)
            if text.expect(",}") == "}":
                break
        if text.peek():
            raise NotAnExportError("text follows its end")
        if name not in names:
            raise NotAnExportError(f"it has no {name}")


@contextmanager
def open_export(source: str | Path) -> Iterator[Export]:
    """Open an export from its text, or from the path of a file or a pipe."""
    if not isinstance(source, Path):
        # Version 0.1.0 took bytes too, so a caller may still pass them.
        text = source if isinstance(source, str) else decode(source)
        yield Export(lambda: sliced(text, _PIECE))
        return
    with ExitStack() as stack:
        try:
            file: IO[bytes] = stack.enter_context(source.open("rb"))
        except OSError as error:
            raise InputError(f"cannot read {source}: {error.strerror}") from None
        if not file.seekable():
            pipe, file = file, stack.enter_context(TemporaryFile())
            while piece := pipe.read(_PIECE):
                file.write(piece)
                if file.tell() > limits.AUDIT_EXPORT_BYTES:
                    most = f"{limits.AUDIT_EXPORT_BYTES:,} bytes"
                    raise LimitError(f"a pipe may bring at most {most}: save the export as a file")
        yield Export(partial(_decoded, file))


def _decoded(file: IO[bytes]) -> Iterator[str]:
    def piece(number: int) -> bytes:
        file.seek(number * _PIECE)  # Two readings may be under way.
        return file.read(_PIECE)

    if (encoding := json.detect_encoding(piece(0))) == "utf-8":
        decode(piece(0))  # Only to refuse, by name, an archive or other file that is not text.
    return codecs.iterdecode(takewhile(bool, map(piece, count())), encoding, "replace")


class _Text:
    """JSON text, of which only the value at hand is in memory."""

    def __init__(self, pieces: Iterator[str]) -> None:
        self._pieces, self._text, self._at = pieces, "", 0

    def peek(self) -> str:
        """The next character that is not blank, or nothing at the end."""
        while True:
            blanks = _BLANKS.match(self._text, self._at)
            self._at = blanks.end() if blanks else self._at
            if self._at < len(self._text) or not self._read_on():
                return self._text[self._at : self._at + 1]

    def expect(self, marks: str) -> str:
        if not (mark := self.peek()):
            raise NotAnExportError("it is empty or cut short")
        if mark not in marks:
            raise NotAnExportError(f"it has {mark!r} where JSON has {' or '.join(marks)}")
        self._at += 1
        return mark

    def items(self) -> Iterator[Any]:
        if self.peek() != "[":
            yield self.value()
            return
        self.expect("[")
        if self.peek() == "]":
            self.expect("]")
            return
        yield self.value()
        while self.expect(",]") == ",":
            yield self.value()

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                if len(self._text) > _VALUE_CHARACTERS or not self._read_on():
                    fault = f"it is cut short, or is not valid JSON ({json_fault(error)})"
                    raise NotAnExportError(fault) from None
            except (ValueError, RecursionError):
                raise NotAnExportError("a number is too long, or the nesting too deep") from None
            else:
                # A number that is cut off by the end of a piece still parses, and leaves up to
                # two characters over, as "1e+" does. So close to the end, read on and try again.
                if end + 2 < len(self._text) or not self._read_on():
                    self._at = end
                    return value

    def _read_on(self) -> bool:
        if piece := next(self._pieces, ""):
            self._text, self._at = self._text[self._at :] + piece, 0
        return bool(piece)
