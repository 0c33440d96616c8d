"""What `retenda join` keeps in its folder for one invitation: the journal and the receipt."""

import hashlib
from pathlib import Path

from retenda_cli.reading import parse_file
from retenda_client.invitation import spellings
from retenda_client.journal import Journal
from retenda_client.journal_file import JournalFile
from retenda_files.receipts import with_proof
from retenda_files.saving import save
from retenda_protocol import limits
from retenda_protocol.documents import Json

_JOURNAL_BYTES = 128 * limits.ROUNDS


class JoinFolder:
    def __init__(self, folder: Path, token: str) -> None:
        stems = [f"retenda-{hashlib.sha256(t.encode()).hexdigest()[:12]}" for t in spellings(token)]
        stem = next((s for s in stems if (folder / f"{s}.offers.json").exists()), stems[0])
        folder.mkdir(parents=True, exist_ok=True)
        self.receipt_path = folder / f"{stem}.receipt.jws"
        journal_path = folder / f"{stem}.offers.json"
        self.has_journal = journal_path.exists()
        self.journal = (
            parse_file(journal_path, Journal.parse, _JOURNAL_BYTES)
            if self.has_journal
            else Journal()
        )
        self.save_journal = JournalFile(journal_path, self.journal).save

    def save_receipt(self, text: str) -> Path:
        return _save_evidence(self.receipt_path, f"{text}\n")

    def save_proof(self, receipt: str, proof: Json, card: Json) -> Path:
        """Save the receipt with its proof as JSON, beside the receipt's file, a plain JWS."""
        path = self.receipt_path.with_suffix(".json")
        return _save_evidence(path, with_proof(receipt, proof, card))


def _save_evidence(path: Path, text: str) -> Path:
    """Save a receipt or a proof, under another name if a different one has this name.

    It is saved before it is checked, as one that fails is evidence too.
    """
    content = text.encode(errors="replace")
    if path.exists() and path.read_bytes() != content:
        path = path.with_name(f"{hashlib.sha256(content).hexdigest()[:8]}-{path.name}")
    save(path, [content])
    return path
