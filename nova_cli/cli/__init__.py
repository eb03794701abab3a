"""The `nova` command. Commands import the numerics only when they run, so that help is instant."""

import io
import signal
import sys
from typing import Any

import click

from nova_cli.cli.bench import bench
from nova_cli.cli.catalogue import init, methods, schema
from nova_cli.cli.export import export
from nova_cli.cli.inspect import inspect
from nova_cli.cli.plot import plot, report
from nova_cli.cli.results import check, merge
from nova_cli.cli.run import run
from nova_cli.errors import InputError
from nova_cli.version import __version__

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Nova(click.Group):
    """Turns what can go wrong into one line and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # as Slurm sends
        try:
            return super().invoke(ctx)
        except InputError as error:
            status, message = BAD_INPUT, f"Error: {error}"
        except KeyboardInterrupt:
            status, message = INTERRUPTED, "Interrupted."
        except BrokenPipeError:
            raise
        except (OSError, MemoryError) as error:
            status, message = FAILED, f"Error: {str(error) or 'out of memory'}."
        finally:
            signal.signal(signal.SIGTERM, previous)
        if status != BAD_INPUT and ctx.invoked_subcommand == "run":
            message += " Finished trials are kept; the same command resumes."
        click.echo(message, err=True)
        raise SystemExit(status)


@click.group(cls=_Nova, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="nova")
def main() -> None:
    """Max-min MIMO broadcast and multigroup multicast experiments with the NOVA algorithms.

    Start with: nova run ibc_snr --quick
    """


for _command in (run, inspect, export, plot, report, check, merge, methods, schema, init, bench):
    main.add_command(_command)
