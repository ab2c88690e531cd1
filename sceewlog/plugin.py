"""The public Python interface: what a sender, format or intensity equation of your own is built from.

Every other module is internal. docs/extending.md has an example.
"""

from sceewlog.errors import InputError
from sceewlog.formats.base import Format, History, Message
from sceewlog.model import Alert, Kind, Update
from sceewlog.senders.base import Result, Sender, delivered, give_up, retry

__all__ = [
    "Alert",
    "Format",
    "History",
    "InputError",
    "Kind",
    "Message",
    "Result",
    "Sender",
    "Update",
    "delivered",
    "give_up",
    "retry",
]
