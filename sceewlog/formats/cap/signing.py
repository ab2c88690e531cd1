"""An enveloped XML signature on a CAP message."""

import logging
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from lxml import etree
from signxml.algorithms import CanonicalizationMethod, SignatureMethod
from signxml.signer import XMLSigner

from sceewlog.errors import InputError, describe
from sceewlog.files import read_text
from sceewlog.formats.cap.validity import NAMESPACE
from sceewlog.formats.xmltext import DECLARATION

log = logging.getLogger(__name__)

_WARN_BEFORE = timedelta(days=30)
_MIN_RSA_BITS = 2048
_CURVES = (ec.SECP256R1, ec.SECP384R1, ec.SECP521R1)


class Signer:
    """The files are read once, here. With `required`, a message that cannot be signed is not sent."""

    def __init__(self, key_file: Path, cert_file: Path, required: bool) -> None:
        self._key = _read_key(key_file)
        self._chain = _read_chain(cert_file, self._key, key_file)
        self._cert_file = cert_file
        self._required = required
        try:
            self._signed(f'<alert xmlns="{NAMESPACE}"/>'.encode())
        except Exception as error:
            raise InputError(f"signKey: {key_file}: cannot sign: {describe(error)}") from error

    def sign(self, body: bytes, identifier: str) -> bytes:
        try:
            return self._signed(body)
        except Exception as error:  # a warning without a signature is better than none
            problem = f"the CAP message {identifier} cannot be signed: {describe(error)}"
            if self._required:
                raise InputError(f"{problem}; signRequired forbids sending it") from error
            log.error("%s; it leaves unsigned", problem)
            return body

    def warning(self, now: datetime) -> str:
        """Empty unless a certificate of the chain is out of its time, or soon will be."""
        start = max(each.not_valid_before_utc for each in self._chain)
        end = min(each.not_valid_after_utc for each in self._chain)
        if now < start:
            return f"{self._cert_file}: the certificate is not valid before {start:%Y-%m-%d %H:%M} UTC"
        if now > end - _WARN_BEFORE:
            verb = "expired" if now > end else "expires"
            return f"{self._cert_file}: the certificate {verb} on {end:%Y-%m-%d}; renew it, and reload or restart"
        return ""

    def _signed(self, body: bytes) -> bytes:
        method = (
            SignatureMethod.RSA_SHA256 if isinstance(self._key, rsa.RSAPrivateKey) else SignatureMethod.ECDSA_SHA256
        )
        # The exclusive form does not depend on the namespaces of a document that the message is put into.
        signer = XMLSigner(
            signature_algorithm=method, c14n_algorithm=CanonicalizationMethod.EXCLUSIVE_XML_CANONICALIZATION_1_0
        )
        root = signer.sign(etree.fromstring(body), key=self._key, cert=self._chain)
        return DECLARATION.encode() + etree.tostring(root, encoding="ascii", xml_declaration=False) + b"\n"


def _read_pem(path: Path, option: str) -> bytes:
    try:
        return "\n".join(line.strip() for line in read_text(path).split("\n") if line.strip()).encode()
    except InputError as error:
        raise InputError(f"{option}: {error}; it must be a PEM file") from error


def _read_key(path: Path) -> Any:
    data = _read_pem(path, "signKey")
    if b"ENCRYPTED" in data:
        raise InputError(f"signKey: {path}: has a passphrase; remove it with `openssl pkey`, and protect the file")
    try:
        key = load_pem_private_key(data, None)
    except (TypeError, UnsupportedAlgorithm, ValueError):
        raise InputError(f"signKey: {path}: holds no private key in PEM form") from None
    if isinstance(key, rsa.RSAPrivateKey) and key.key_size >= _MIN_RSA_BITS:
        return key
    if isinstance(key, ec.EllipticCurvePrivateKey) and isinstance(key.curve, _CURVES):
        return key
    raise InputError(f"signKey: {path}: must be RSA of {_MIN_RSA_BITS} bits or more, or EC on P-256, P-384 or P-521")


def _read_chain(path: Path, key: Any, key_file: Path) -> list[x509.Certificate]:
    """The key's own certificate comes first."""
    try:
        chain = x509.load_pem_x509_certificates(_read_pem(path, "signCert"))
        chain.sort(key=lambda each: each.public_key() != key.public_key())
    except (UnsupportedAlgorithm, ValueError):
        raise InputError(f"signCert: {path}: holds no certificate in PEM form") from None
    if chain[0].public_key() != key.public_key():
        raise InputError(f"signCert: {path}: is not the certificate of the key {key_file}")
    return chain
