"""The ``lureosc`` command. Its modules import NumPy only once a command runs."""

from __future__ import annotations

import gc
import importlib
import io
import signal
import sys
from typing import Any

import click

from lureosc.cli.progress import show_progress
from lureosc.errors import LureoscError

COMMANDS = (
    "design",
    "verify",
    "show",
    "analyze",
    "simulate",
    "report",
    "export",
    "sweep",
    "backends",
    "example",
)
"""Each is the ``command`` of the module of that name."""

INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with show_progress():
                return super().invoke(ctx)
        except LureoscError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(error.exit_status)
        except MemoryError:
            click.echo("Error: Out of memory. Reduce the model, or use a larger machine.", err=True)
            ctx.exit(LureoscError.exit_status)
        except KeyboardInterrupt:
            ctx.exit(INTERRUPTED)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="lureosc")
def cli() -> None:
    """Make a plant oscillate, and prove that it will.

    Exit status: 0 done; 1 no design, or not proved; 2 bad input or usage;
    3 the backend is missing, unlicensed or failed.
    """


def main() -> None:
    """The console script."""
    # Python would hold Ctrl-C until LAPACK or a solver returns, which can take minutes.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.set_threshold(50_000)  # Collecting during the imports would add a tenth to a short run.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Not every console has θ and γ.
    cli(prog_name="lureosc")
