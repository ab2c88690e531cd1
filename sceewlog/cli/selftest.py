"""`sceewlog selftest`"""

from sceewlog.cli.arguments import ask_daemon, parser_without_settings


def run(name: str, arguments: list[str]) -> int:
    description = "Have the running module try a made-up estimate on every destination. It never reaches the public."
    parser_without_settings("selftest", description).parse_args(arguments)
    return ask_daemon(name, "selftest")
