"""TLS that always verifies the certificate and the host name."""

import ssl
from pathlib import Path

from sceewlog.config.broker_options import TlsSettings
from sceewlog.errors import InputError, describe


def verifying_context(ca_file: Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: cannot be read as PEM certificates: {describe(error)}") from error
    # The same rules on every Python. From 3.13 it refuses an authority without a key usage, as `openssl req -x509`
    # makes them, and before that it refuses an intermediate authority that is named without its root.
    context.verify_flags = context.verify_flags & ~ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


def tls_context(settings: TlsSettings) -> ssl.SSLContext | None:
    if not settings.active:
        return None
    context = verifying_context(settings.ca_file)
    if settings.cert_file:
        try:
            # An empty password keeps OpenSSL from asking for one at a terminal.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            raise InputError(f"{settings.cert_file}: no certificate with an open key: {describe(error)}") from error
    return context
