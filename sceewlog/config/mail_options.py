"""Options of the mail."""

from dataclasses import dataclass
from pathlib import Path

from sceewlog.config import kinds as k
from sceewlog.config.declare import option

_HELO_NAME = k.pattern(r"[A-Za-z0-9.-]{0,253}|\[[0-9A-Za-z:.]+\]", "a host name in ASCII, or an address in brackets")


@dataclass(frozen=True)
class EmailSettings:
    active: bool = option("activate", k.BOOLEAN, "true", "Mail the reports. Needs a server and recipients.")
    server: str = option("smtpserver", k.HOST, "", "Host of the SMTP server.")
    port: int = option("port", k.PORT, "25", "Its port.")
    starttls: bool = option("usetls", k.BOOLEAN, "false", "Use STARTTLS, and verify the certificate.")
    ssl: bool = option("usessl", k.BOOLEAN, "false", "Use TLS from the start, and verify the certificate.")
    ca_file: Path | None = option("caFile", k.FILE, "none", "Authorities to trust (PEM), in place of the system's.")
    helo_name: str = option(
        "heloName", _HELO_NAME, "", "This host's name in the greeting. Empty: its full name, or else its address."
    )
    authenticate: bool = option("authenticate", k.BOOLEAN, "false", "Log in with the credentials file.")
    credentials: Path | None = option(
        "credentials", k.FILE, "none", "File with the lines username=... and password=..."
    )
    sender: str = option("senderaddress", k.LINE, "", "The From address. Empty: sceewlog at this host.")
    subject: str = option("subject", k.TEXT, "EEW", "What the subject starts with.")
    host: str = option("host", k.EXPANDED, "@hostname@", "The host's name in the subject.")
    recipients: tuple[str, ...] = option("recipients", k.LIST, "", "Who gets the reports.")
    min_magnitude: float = option("magThresh", k.number(), "0.0", "Mail only when an update's magnitude exceeds this.")
    alerts_only: bool = option("sendForAlertOnly", k.BOOLEAN, "false", "Mail only for events that had an alert.")
    profiles: tuple[str, ...] = option("profiles", k.LIST, "", "Mail only when an alert matched one of these profiles.")
    timeout_s: float = option("timeout", k.SECONDS, "10", "Longest wait for the server's answer.", "s")

    @property
    def usable(self) -> bool:
        return self.active and bool(self.server and self.recipients)
