"""Whose certificates a device trusts."""

import ssl
from pathlib import Path

import certifi

from retenda_protocol.certificates import explaining_refusals


def trusted_authorities() -> ssl.SSLContext:
    """The system's or, where Python finds none, as it may on a Mac, those of certifi."""
    context, folder = ssl.create_default_context(), ssl.get_default_verify_paths().capath
    # A folder's certificates are read only as they are needed, so they are not counted.
    if not context.cert_store_stats()["x509"] and not (folder and any(Path(folder).glob("*.0"))):
        context.load_verify_locations(certifi.where())
    return explaining_refusals(context)
