"""Signed tree heads, as c2sp.org/tlog-checkpoint inside a c2sp.org/signed-note, with Ed25519."""

import hashlib
import re
from base64 import b64decode, b64encode
from dataclasses import dataclass
from typing import Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from retenda_protocol.errors import InputError, VerificationError

_ED25519 = b"\x01"
_CHECKPOINT = re.compile(r"([^\n]+)\n(0|[1-9][0-9]{0,18})\n([A-Za-z0-9+/]{43}=)\n")


@dataclass(frozen=True, slots=True)
class NoteKey:
    """A verifier key: `name+id+base64`."""

    name: str
    public_bytes: bytes

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            name, key_id, encoded = text.strip().split("+", 2)
            raw = b64decode(encoded, validate=True)
            key = cls(name, raw[1:])
            if len(raw) == 33 and raw[:1] == _ED25519 and key.key_id.hex() == key_id:
                return key
        except ValueError:
            pass
        raise InputError("the key must be an Ed25519 verifier key, as note_key in /v1/keys")

    @property
    def key_id(self) -> bytes:
        named = self.name.encode() + b"\n" + _ED25519 + self.public_bytes
        return hashlib.sha256(named).digest()[:4]

    def __str__(self) -> str:
        return f"{self.name}+{self.key_id.hex()}+{b64encode(_ED25519 + self.public_bytes).decode()}"

    def open(self, note: str) -> str:
        """The note's text, if this key signed it. Other signers, such as witnesses, are skipped."""
        text, _, signatures = note.rpartition("\n\n")
        text += "\n"
        prefix = f"— {self.name} "
        for line in signatures.split("\n"):
            try:
                signature = b64decode(line.removeprefix(prefix), validate=True)
                if line.startswith(prefix) and signature[:4] == self.key_id:
                    public = Ed25519PublicKey.from_public_bytes(self.public_bytes)
                    public.verify(signature[4:], text.encode())
                    return text
            except (ValueError, InvalidSignature):
                continue
        raise VerificationError(f"the checkpoint has no valid signature by {self.name}")


@dataclass(frozen=True, slots=True)
class Checkpoint:
    size: int
    root: bytes

    def sign(self, origin: str, private: Ed25519PrivateKey) -> str:
        key = NoteKey(origin, private.public_key().public_bytes_raw())
        text = f"{origin}\n{self.size}\n{b64encode(self.root).decode()}\n"
        signature = b64encode(key.key_id + private.sign(text.encode())).decode()
        return f"{text}\n— {origin} {signature}\n"

    @classmethod
    def open(cls, note: str, key: NoteKey) -> Self:
        match = _CHECKPOINT.match(key.open(note))
        if match is None or match[1] != key.name:
            raise VerificationError(f"the note is not a checkpoint of {key.name}")
        return cls(int(match[2]), b64decode(match[3]))
