"""TLS that always verifies the certificate and the host name."""

import ssl
from pathlib import Path

from sceewlog.config.broker_options import TlsSettings
from sceewlog.errors import InputError, describe


def verifying_context(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: cannot be read as PEM certificates: {describe(error)}") from error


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
