"""Keys and self-signed certificates for signing."""

from datetime import datetime, timedelta, timezone

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization


def signing_files(folder, key, days_left=365, days_old=30):
    """The options signKey and signCert for that key."""
    folder.mkdir(parents=True, exist_ok=True)
    name, now = x509.Name.from_rfc4514_string("CN=Synthetic agency"), datetime.now(timezone.utc)
    start, end = now - timedelta(days=days_old), now + timedelta(days=days_left)
    certificate = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), start, end)
    pem = serialization.Encoding.PEM
    (folder / "cert.pem").write_bytes(certificate.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
    return {"signKey": folder / "key.pem", "signCert": folder / "cert.pem"}
