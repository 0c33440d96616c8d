"""Adds to OpenSSL's few words on a refused certificate what its cause is, and what to do."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager

# By OpenSSL's X509_V_ERR codes.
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


def explaining_refusals(context: ssl.SSLContext) -> ssl.SSLContext:
    """The same context. Whichever library connects with it, its error carries the advice."""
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
