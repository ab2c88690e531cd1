"""Names of STOMP destinations. ActiveMQ takes one without a prefix that it knows for a queue, and says nothing."""

import re

# The last two are RabbitMQ's.
_PREFIXED = re.compile(r"/(temp-)?(topic|queue)/|(temp-)?(topic|queue)://|/exchange/|/amq/queue/")
_MISSPELLED = re.compile(r"/*(?:(topic|queue)s?[/:]+)?(.*)", re.IGNORECASE)


def with_prefix(name: str) -> str:
    """The name as it was most likely meant. Commas join several destinations."""
    if all(_PREFIXED.match(part.strip()) for part in name.split(",") if part.strip()):
        return name
    return ",".join(_one_with_prefix(part.strip()) for part in name.split(",") if part.strip())


def _one_with_prefix(name: str) -> str:
    if _PREFIXED.match(name) or not (found := _MISSPELLED.match(name)):
        return name
    return f"/{(found[1] or 'topic').lower()}/{found[2]}"
