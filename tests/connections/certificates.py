"""A private CA, and the good and bad certificates that the tests present."""

from datetime import UTC, datetime

import trustme
from cryptography.hazmat.primitives import serialization

KEY_PASSWORD = "s3cret of the key"
LONG_AGO = {
    "not_before": datetime(2001, 1, 1, tzinfo=UTC),
    "not_after": datetime(2002, 1, 1, tzinfo=UTC),
}


class Certificates:
    """Each NAME.pem holds a key and its certificate."""

    def __init__(self, folder):
        self.folder = folder
        own, other = trustme.CA(), trustme.CA()
        self.ca, self.other_ca = folder / "ca.crt", folder / "other-ca.crt"
        own.cert_pem.write_to_path(self.ca)
        other.cert_pem.write_to_path(self.other_ca)
        self.server = self._issue("server", own, "127.0.0.1")
        self.expired = self._issue("expired", own, "127.0.0.1", **LONG_AGO)
        self.misnamed = self._issue("misnamed", own, "elsewhere.example")
        self.client = self._issue("client", own, "client.example")
        self.stranger = self._issue("stranger", other, "client.example")

    def identity(self, service):
        """Settings with the key in a file of its own, and encrypted."""
        return {
            f"{service}_tls_cert_file": self.folder / "client.crt",
            f"{service}_tls_key_file": self.folder / "client.key",
            f"{service}_tls_key_password": KEY_PASSWORD,
        }

    def _issue(self, name, ca, host, **dates):
        leaf = ca.issue_cert(host, common_name=name, **dates)
        key = serialization.load_pem_private_key(leaf.private_key_pem.bytes(), None)
        pkcs8 = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
        locked = serialization.BestAvailableEncryption(KEY_PASSWORD.encode())
        certificate = leaf.cert_chain_pems[0].bytes()
        (self.folder / f"{name}.crt").write_bytes(certificate)
        (self.folder / f"{name}.key").write_bytes(key.private_bytes(*pkcs8, locked))
        both = self.folder / f"{name}.pem"
        both.write_bytes(key.private_bytes(*pkcs8, serialization.NoEncryption()) + certificate)
        return both
