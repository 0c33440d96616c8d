"""Whose certificates are trusted, and what to tell somebody when one is refused."""

import os
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import certifi

from retenda_protocol.errors import InputError

# What to add to OpenSSL's few words, by its X509_V_ERR codes.
_ADVICE = {
    (2, 18, 19, 20, 21): (
        "No authority that this machine trusts has signed it, or the server does not send its "
        "whole chain. For a private authority, name its certificate in SSL_CERT_FILE"
    ),
    (9, 10): "Check this machine's clock. If that is right, the certificate must be renewed",
    tuple(range(78, 94)): (
        "It or its authority breaks a rule of RFC 5280. Python 3.13 and later enforce those, "
        "though older ones may accept it. Have it issued again without that fault"
    ),
}


def authorities_for(url: str) -> ssl.SSLContext:
    """The authorities to trust for this address. Plain http gets none: loading takes 0.1 s."""
    if urlsplit(url).scheme == "http":
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    return trusted_authorities()


def trusted_authorities() -> ssl.SSLContext:
    """Whom a server or an operator trusts.

    That is the system's authorities, and those in `SSL_CERT_FILE` or `SSL_CERT_DIR`, or else
    certifi's.
    """
    file, folder = os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR")
    try:
        context = ssl.create_default_context(cafile=file or (None if folder else certifi.where()))
    except OSError as error:
        raise InputError(f"cannot read the certificates in SSL_CERT_FILE: {error}") from None
    context.load_default_certs()
    return _explaining_refusals(context)


def device_authorities() -> ssl.SSLContext:
    """Whom a device trusts: the system's authorities or, if Python finds none, certifi's."""
    context, folder = ssl.create_default_context(), ssl.get_default_verify_paths().capath
    # A folder's certificates are read only as they are needed, so they are not counted.
    if not context.cert_store_stats()["x509"] and not (folder and any(Path(folder).glob("*.0"))):
        context.load_verify_locations(certifi.where())
    return _explaining_refusals(context)


def _explaining_refusals(context: ssl.SSLContext) -> ssl.SSLContext:
    """Make this context add advice to a refused certificate's error, in whichever library."""
    context.sslobject_class, context.sslsocket_class = _ExplainingObject, _ExplainingSocket
    return context


class _ExplainingObject(ssl.SSLObject):
    def do_handshake(self) -> None:
        with _advice():
            super().do_handshake()


class _ExplainingSocket(ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        with _advice():
            super().do_handshake(block)


@contextmanager
def _advice() -> Iterator[None]:
    try:
        yield
    except ssl.SSLCertVerificationError as error:
        for codes, advice in _ADVICE.items():
            if error.verify_code in codes:
                error.strerror = f"{error.strerror}. {advice}"
                error.verify_message = f"{error.verify_message}. {advice}"
        raise
