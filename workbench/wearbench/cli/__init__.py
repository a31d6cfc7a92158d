"""The `wearbench` command. Each module adds its subcommands, and imports heavy things late."""

import argparse
import errno
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from wearbench import __version__
from wearbench.cli import fit, read, serve, warm
from wearbench.errors import WearbenchError


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **settings: Any) -> None:
        super().__init__(*args, **settings)
        # Before Python 3.14, argparse takes -1e-3 for an option.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        """Without the usage, whose twenty lines would bury the message."""
        self.exit(2, f"wearbench: {message}. See '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="wearbench", description="From wear readings to remaining life.")
    parser.add_argument("--version", action="version", version=f"wearbench {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (serve, read, fit, warm):
        module.add_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except WearbenchError as error:
        print(f"wearbench: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        _discard_output()  # The reader, such as `head`, has what it wanted.
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        print("wearbench: The disk is full. Free some space, or write elsewhere.", file=sys.stderr)
        _discard_output()
        return 2
    return 0


def _discard_output() -> None:
    """Keeps Python quiet as it flushes what can no longer be written."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
