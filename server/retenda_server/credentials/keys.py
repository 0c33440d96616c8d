"""Every key of an installation, derived from its secret key and the salt in its database."""

import hmac

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from retenda_book.sealing import Sealer
from retenda_protocol.log.checkpoints import Checkpoint, NoteKey
from retenda_protocol.wire.receipts import ReceiptSigner
from retenda_server.credentials.consent_names import ConsentNames
from retenda_server.credentials.tokens import Tokens


class Keys:
    def __init__(self, secret_key: str, salt: bytes) -> None:
        def derive(purpose: str) -> bytes:
            kdf = HKDF(hashes.SHA256(), 32, salt, f"retenda {purpose}".encode())
            return kdf.derive(secret_key.encode(errors="surrogateescape"))

        self.name = salt[:8].hex()
        """Names the installation, in its log's origin and its subjects on the bus."""
        self.check = derive("key check")
        self.wrapping = Sealer(derive("event keys"))
        self.bus = Sealer(derive("bus"))
        self.tokens = Tokens(derive("tokens"))
        self.consents = ConsentNames(derive("consents"))
        self.erasures = Sealer(derive("erasures"))
        self.people = Sealer(derive("people"))
        self.register = Sealer(derive("register"))
        self.receipts = ReceiptSigner(Ed25519PrivateKey.from_private_bytes(derive("receipts")))
        self._fingerprints = derive("fingerprints")
        self._log = Ed25519PrivateKey.from_private_bytes(derive("checkpoints"))
        self.note_key = NoteKey(f"retenda/{self.name}", self._log.public_key().public_bytes_raw())

    def sign_checkpoint(self, checkpoint: Checkpoint) -> str:
        return checkpoint.sign(self.note_key.name, self._log)

    def fingerprint(self, text: str) -> bytes:
        """A keyed hash, by which the database can find a secret or a subject without holding it."""
        return hmac.digest(self._fingerprints, text.encode(), "sha256")
