"""One service's TLS settings: the context that they give, and what its failures mean."""

import functools
import ssl
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from shillwatch.config.settings import Settings
from shillwatch.config.values import variable
from shillwatch.core.errors import ShillwatchError

# OpenSSL's X509_V_ERR codes.
_OUT_OF_DATE = {9: "is not valid yet", 10: "has expired"}
_OTHER_NAME = (62, 64)


@dataclass(frozen=True)
class Tls:
    service: str
    """The start of its settings' names, like kafka in kafka_tls_ca_file."""
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    key_password: SecretStr | None = None
    check_hostname: bool = True

    @classmethod
    def of(cls, settings: Settings, service: str) -> "Tls":
        values: list[Any] = [
            getattr(settings, f"{service}_tls_{f.name}", f.default) for f in fields(cls)[1:]
        ]
        return cls(service, *values)

    def context(self) -> ssl.SSLContext:
        return _shared_context(self)

    def explain(self, error: BaseException | None) -> str | None:
        """Advice if a certificate caused this error, worded to follow the server's name."""
        seen = set()  # Causes can form a circle.
        while error and error not in seen and not isinstance(error, ssl.SSLError):
            seen.add(error)
            error = error.__cause__ or error.__context__
        if isinstance(error, ssl.SSLCertVerificationError):
            if state := _OUT_OF_DATE.get(error.verify_code):
                return f"has a certificate that {state}. Renew it, or correct this machine's clock."
            if error.verify_code in _OTHER_NAME:
                return "has a certificate for another host name. Use a name that it lists."
            return (
                f"has a certificate that is not trusted ({error.verify_message}). "
                f"Set {self._name('ca_file')} to the certificate of the CA that signed it."
            )
        reason = str(getattr(error, "reason", ""))
        if "ALERT" in reason and any(w in reason for w in ("CERTIFICATE", "_CA", "HANDSHAKE")):
            return self.client_refused()
        return None

    def client_refused(self) -> str:
        if self.cert_file:
            return (
                f"refuses the client certificate in {self._name('cert_file')}. "
                "Use one that is in date, from a CA that the server trusts."
            )
        return (
            "seems to want a client certificate. "
            f"Set {self._name('cert_file')} and {self._name('key_file')}."
        )

    def stamps(self) -> list[int]:
        """The files' modification times. Fails if one cannot be read."""
        stamps = []
        for part in ("ca_file", "cert_file", "key_file"):
            try:
                if path := getattr(self, part):
                    with path.open("rb"):
                        stamps.append(path.stat().st_mtime_ns)
            except OSError as error:
                # Without the path, in whose place a key itself may have been given.
                raise ShillwatchError(
                    f"cannot read the file in {self._name(part)}: {error.strerror}."
                ) from None
        return stamps

    def load(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = self.check_hostname
        # As in a Java trust store, the trusted certificate need not be a root.
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        try:
            if self.ca_file:
                context.load_verify_locations(self.ca_file)
            else:
                context.load_default_certs()
        except OSError:
            raise ShillwatchError(
                f"the file in {self._name('ca_file')} holds no certificate in PEM form. "
                "Export a JKS or PKCS #12 store to PEM first."
            ) from None
        if self.cert_file:
            self._load_identity(context, self.cert_file)
        elif self.key_file:
            raise ShillwatchError(f"{self._name('key_file')} needs {self._name('cert_file')} too.")
        return context

    def _load_identity(self, context: ssl.SSLContext, cert_file: Path) -> None:
        def password() -> str:
            # OpenSSL would ask on the terminal.
            if not self.key_password:
                raise ShillwatchError(
                    f"the TLS key is encrypted: set {self._name('key_password')}."
                )
            return self.key_password.get_secret_value()

        try:
            context.load_cert_chain(cert_file, self.key_file, password)
        except (OSError, ValueError):
            also = f", and {self._name('key_password')} must open it" if self.key_password else ""
            raise ShillwatchError(
                f"cannot use the client certificate. {self._name('cert_file')} and "
                f"{self._name('key_file')} must name a certificate and its key in PEM form{also}."
            ) from None

    def _name(self, part: str) -> str:
        return variable(f"{self.service}_tls_{part}")


class _RenewingContext(ssl.SSLContext):
    """Reloads the files for a new connection if they changed: certificates may last only days."""

    def follow(self, tls: Tls) -> None:
        self._tls, self._stamps, self._loaded = tls, tls.stamps(), tls.load()

    def wrap_socket(self, *arguments: Any, **options: Any) -> ssl.SSLSocket:
        return self._current().wrap_socket(*arguments, **options)

    def wrap_bio(self, *arguments: Any, **options: Any) -> ssl.SSLObject:
        return self._current().wrap_bio(*arguments, **options)

    def _current(self) -> ssl.SSLContext:
        # Halfway through a renewal, the certificate and the key do not match. Keep the old pair.
        with suppress(ShillwatchError):
            if self._tls.stamps() != self._stamps:
                self.follow(self._tls)
        return self._loaded


@functools.cache
def _shared_context(tls: Tls) -> ssl.SSLContext:
    context = _RenewingContext(ssl.PROTOCOL_TLS_CLIENT)
    context.follow(tls)
    return context
