"""`sceewlog backup`"""

from pathlib import Path

from sceewlog.assembly.journal import build_database, journal_mark
from sceewlog.cli.arguments import parse, parser_for
from sceewlog.errors import InputError
from sceewlog.store.backup import back_up, restore


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for(
        "backup [--restore] FILE", "Copy the whole journal into a new SQLite file while the daemon runs."
    )
    parser.add_argument("--restore", action="store_true", help="make FILE the journal; stop the daemon and serve first")
    parser.add_argument("file", metavar="FILE")
    options, configuration = parse(parser, name, arguments)
    if not configuration.settings.journal.active:
        raise InputError("journal.activate: is false, so there is no journal")
    journal, file = build_database(configuration, only_reads=True), Path(options.file).expanduser()
    if not options.restore:
        back_up(journal, file)
        print(f"copied {journal.name} to {file} ({file.stat().st_size / 1e6:.1f} MB)")
        return 0
    kept = restore(journal, file, configuration.installation.local / "sceewlog")
    journal_mark(configuration).unlink(missing_ok=True)  # this loss of the later rows is meant
    print(f"restored {journal.name} from {file}" + (f"; what it held is kept in {kept}" if kept else ""))
    return 0
