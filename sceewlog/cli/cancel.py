"""`sceewlog cancel`"""

from sceewlog.cli.arguments import ask_daemon, parser_without_settings


def run(name: str, arguments: list[str]) -> int:
    description = "Have the running daemon withdraw a false warning. Without an event, list the warnings that stand."
    parser = parser_without_settings("cancel", description)
    parser.add_argument("event", nargs="?", default="", metavar="EVENT", help="its ID, as the list shows it")
    parser.add_argument("--undo", action="store_true", help="take the cancellation back")
    options = parser.parse_args(arguments)
    if options.undo and not options.event:
        parser.error("--undo needs an event")
    return ask_daemon(name, "cancel", event=options.event, undo=options.undo)
