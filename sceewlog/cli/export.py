"""`sceewlog export`"""

from pathlib import Path

import sqlalchemy as sa

from sceewlog.assembly.journal import build_database
from sceewlog.cli.arguments import parse, parser_for
from sceewlog.delivery.own_files import OwnFiles
from sceewlog.errors import InputError, describe
from sceewlog.logs import printable
from sceewlog.reports.export import exported_files
from sceewlog.store import schema
from sceewlog.store.sent import keys_named, sent_for

_RECORD = ".sceewlog-export"


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for("export EVENT --output DIR", "Write all that was sent about an event as files, with an index.")
    parser.add_argument("event", metavar="EVENT", help="its ID, or a key such as ID~2 for one of several with that ID")
    parser.add_argument("--output", required=True, metavar="DIR", help="files that are not of an export are kept")
    options, configuration = parse(parser, name, arguments)
    if not configuration.settings.journal.active:
        raise InputError("journal.activate: is false, so nothing is archived")
    database = build_database(configuration, only_reads=True)
    with database.reading() as connection:
        has_archive = sa.inspect(connection).has_table(schema.merges.name) and options.event
        keys = keys_named(connection, database.instance, options.event) if has_archive else []
        messages = [each for key in keys for each in sent_for(connection, database.instance, key)]
    if not messages:
        raise InputError(
            f"{database.name} holds no message about the event {options.event!r}: check the ID. "
            "Messages that were sent before release 1.2, or longer ago than archive.retention, are not kept"
        )
    folder = Path(options.output).expanduser()
    files, own = exported_files(options.event, sorted(messages, key=lambda each: each.time)), OwnFiles(folder, _RECORD)
    try:
        for path, content in files.items():
            own.write(path, content)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written: {describe(error)}") from error
    events = ", ".join(dict.fromkeys(each.event_key for each in messages))
    print(printable(f"exported {len(messages)} messages about {events} to {folder}"))
    return 0
