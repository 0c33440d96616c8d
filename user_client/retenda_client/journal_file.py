"""A journal on disk, so that a device which is restarted still knows what it is owed."""

import json
import os
from dataclasses import replace
from pathlib import Path

from retenda_client.journal import Journal
from retenda_files.saving import save
from retenda_protocol.documents import Json
from retenda_protocol.errors import InputError


class JournalFile:
    """Keeps a journal's file up to date.

    New offers are appended, a line each, so that a round costs the same however many there have
    been. Any other change writes the file anew.
    """

    def __init__(self, path: Path, journal: Journal) -> None:
        self._path, self._journal = path, journal
        self._saved_rest, self._saved_offers = self._all_but_offers(), len(journal.offers)
        self._may_append = False  # An earlier run may have been cut off in the middle of a line.

    def save(self) -> None:
        """Write what has changed. Call it before sending anything that the journal notes."""
        journal, rest = self._journal, self._all_but_offers()
        new_offers = journal.offers[self._saved_offers :]
        if journal.agreed is None or (rest == self._saved_rest and not new_offers):
            return
        if rest == self._saved_rest and self._may_append and self._path.is_file():
            self._append("".join(f"\n{json.dumps(each.to_json())}" for each in new_offers))
        else:
            save(self._path, [json.dumps(journal.to_json()).encode()])
        self._saved_rest, self._saved_offers, self._may_append = rest, len(journal.offers), True

    def _all_but_offers(self) -> Json:
        return replace(self._journal, offers=[]).to_json()

    def _append(self, lines: str) -> None:
        self._may_append = False
        try:
            with self._path.open("ab") as file:
                file.write(lines.encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(f"cannot write {self._path}: {error.strerror}") from None
