"""The `wearbench` command. Each module adds its subcommands, and imports heavy things late."""

import argparse
import os
import sys
from collections.abc import Sequence

from wearbench import __version__
from wearbench.cli import fit, read, serve, warm
from wearbench.errors import WearbenchError


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="wearbench", description="From wear readings to remaining life."
    )
    parser.add_argument("--version", action="version", version=f"wearbench {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in (serve, read, fit, warm):
        module.add_commands(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        arguments.run(arguments)
    except WearbenchError as error:
        print(f"wearbench: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has what it wanted; keep Python quiet as it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
