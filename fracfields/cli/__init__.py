"""The ``fracfields`` command.

Each subcommand is a module with a function ``add_parser(subparsers)``, which adds its parser and
sets the default ``run``: a function of the parsed arguments that returns the exit status, or None
for success. The modules import what is heavy only inside ``run``.
"""

from __future__ import annotations

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from fracfields import __version__

_COMMANDS = ("listing", "reproduce", "lab", "simulate", "estimate")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status: 2 for bad input, 130 after Ctrl-C."""
    parser = argparse.ArgumentParser(
        prog="fracfields",
        description="Simulate fractional random fields, estimate Hurst exponents, "
        "and reproduce five papers.",
    )
    parser.add_argument("--version", action="version", version=f"fracfields {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command")
    for name in _COMMANDS:
        importlib.import_module(f"{__name__}.{name}").add_parser(subparsers)
    if isinstance(sys.stdout, io.TextIOWrapper):  # not every terminal can show "Bågmark"
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help()
        return 2
    try:
        status = arguments.run(arguments) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as in `fracfields list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, MemoryError) as error:
        print(f"fracfields {arguments.command}: error: {_reason(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"fracfields {arguments.command}: interrupted", file=sys.stderr)
        return 130


def _reason(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__
