"""Whose certificates are trusted, and what is said of one that is refused."""

import ssl
from datetime import UTC, datetime, timedelta

import certifi
import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding

from retenda_client import Device, RetendaError
from retenda_client.fetching import fetch
from retenda_network.certificates import authorities_for, device_authorities, trusted_authorities
from tests.server.test_outgoing import receiver
from tests.support.certificates import certificate_for_localhost


@pytest.fixture
def far_end(tmp_path, monkeypatch):
    """An https server and its certificate, on a machine that has none."""
    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "missing"))
    certificate = certificate_for_localhost(tmp_path)
    with receiver([], certificate) as port:
        yield f"https://localhost:{port}", str(certificate[0])


async def test_with_no_system_certificates_those_of_certifi_serve(far_end, monkeypatch):
    url, certificate = far_end
    with pytest.raises(RetendaError, match=r"self.signed.*SSL_CERT_FILE"):
        await Device(f"{url}/join#token", None).run()
    with pytest.raises(OSError, match="SSL_CERT_FILE"):
        fetch(url, None)
    monkeypatch.setattr(certifi, "where", lambda: certificate)
    assert fetch(url, None, method="POST")[0] == 204


def test_the_systems_certificates_are_not_added_to(far_end, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", far_end[1])
    assert device_authorities().cert_store_stats()["x509"] == 1


def test_a_client_of_plain_http_loads_no_authority_and_so_trusts_nobody(far_end, monkeypatch):
    url, certificate = far_end
    monkeypatch.setenv("SSL_CERT_FILE", certificate)
    assert httpx.post(url, verify=authorities_for(url), trust_env=False).status_code == 204
    with pytest.raises(httpx.ConnectError, match="certificate verify failed"):
        httpx.post(url, verify=authorities_for("http://localhost"), trust_env=False)


@pytest.mark.parametrize("authorities", [device_authorities, trusted_authorities])
def test_a_refusal_by_the_strict_rules_of_newer_pythons_is_named(
    tmp_path, monkeypatch, authorities
):
    authority, *certificate = carelessly_issued(tmp_path)
    monkeypatch.setenv("SSL_CERT_FILE", str(authority))
    with receiver([], certificate) as port:
        lenient, strict = authorities(), authorities()
        lenient.verify_flags &= ~ssl.VERIFY_X509_STRICT
        strict.verify_flags |= ssl.VERIFY_X509_STRICT
        url = f"https://localhost:{port}"
        assert httpx.post(url, verify=lenient, trust_env=False).status_code == 204
        with pytest.raises(httpx.ConnectError, match=r"Authority Key Identifier.*Python 3\.13"):
            httpx.post(url, verify=strict, trust_env=False)


def carelessly_issued(folder):
    """The paths of an authority, and of a certificate and key that lack a key identifier."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    issuer = x509.Name.from_rfc4514_string("CN=authority")
    leaf, leaf_key = certificate_for_localhost(folder)
    old = x509.load_pem_x509_certificate(leaf.read_bytes())
    for path, name, public, extension in (
        (folder / "ca.crt", issuer, key.public_key(), x509.BasicConstraints(True, None)),
        (leaf, old.subject, old.public_key(), old.extensions[0].value),
    ):
        days = now - timedelta(days=1), now + timedelta(days=1)
        builder = x509.CertificateBuilder(issuer, name, public, x509.random_serial_number(), *days)
        issued = builder.add_extension(extension, critical=True).sign(key, hashes.SHA256())
        path.write_bytes(issued.public_bytes(Encoding.PEM))
    return folder / "ca.crt", leaf, leaf_key
