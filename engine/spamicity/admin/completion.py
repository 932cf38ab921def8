"""`completion`."""

from argparse import ArgumentParser, Namespace, _SubParsersAction

_FILE_METAVARS = ("PATH", "FILE", "NAME|FILE")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("shell", nargs="?", default="bash", choices=("bash", "zsh", "tcsh"))
    parser.epilog = "For bash: spamicity completion > /etc/bash_completion.d/spamicity"


def run(arguments: Namespace) -> int:
    import shtab

    parser = arguments.whole_parser()
    _complete_files(parser, shtab.FILE)
    print(shtab.complete(parser, arguments.shell))
    return 0


def _complete_files(parser: ArgumentParser, completer: object) -> None:
    for action in parser._actions:
        if isinstance(action, _SubParsersAction):
            for command in action.choices.values():
                _complete_files(command, completer)
        elif action.metavar in _FILE_METAVARS:
            vars(action)["complete"] = completer
