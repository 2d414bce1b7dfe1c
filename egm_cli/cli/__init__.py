"""The `egm` command. Errors become messages and exit codes here, and nowhere else.

Nothing in this layer imports NumPy before a command runs: `--help` stays instant, and the thread limits are
set before BLAS reads them.
"""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

import click

from egm_cli import __version__, commands
from egm_cli.errors import EgmError
from egm_cli.host import interrupts
from egm_cli.host.cores import limit_library_threads
from egm_cli.host.libraries import within_address_limit
from egm_cli.host.streams import make_streams_safe
from egm_cli.host.threads import any_abandoned


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with interrupts.raised(), within_address_limit():
                return super().invoke(ctx)
        except click.UsageError as error:
            if error.ctx and any("--set" in parameter.opts for parameter in error.ctx.command.params):
                hint = "A config file is given as --config FILE, and a key as --set acsm.k=0.7."
                raise click.UsageError(f"{error.format_message()}\n{hint}", error.ctx) from None
            raise
        except interrupts.Interrupted as stop:
            message, status = "; ".join(filter(None, [f"stopped by {stop}", stop.advice])), 128 + stop.number
        except EgmError as error:
            message, status = str(error), error.exit_status
        except MemoryError:
            message, status = "out of memory", 1
        except OSError as error:
            message, status = f"{error.filename}: {error.strerror}" if error.filename else str(error), 1
        click.echo(f"egm: {message}", err=True)
        return ctx.exit(status)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="egm")
def egm() -> None:
    """Solve the elliptic (XYZ) Gaudin model exactly, and compute the dynamics of real central spins.

    A run reads a config (see `egm example`), prints a table and saves a result file. Without a config, the system is
    the paper's anisotropic central spin model, `acsm`: one spin coupled to a bath of N - 1 others.

    \b
    Example:
      egm acsm-scan --nmax 300
      egm extrapolate

    Exit status: 0 done, 2 wrong input, 3 not converged or a failed check, 1 anything else.
    """


for _entry in commands.LIST.values():
    egm.add_command(import_module(f"{__name__}.{_entry.module}").command)


def main(arguments: Sequence[str] | None = None) -> None:
    gc.set_threshold(100_000)  # searching for cycles among the objects of the imports would take a tenth of a short run
    atexit.register(gc.freeze)  # and so would the last search, as the interpreter ends
    limit_library_threads()
    os.environ.pop("NUMBA_DISABLE_JIT", None)  # it is meant for other programs: egm's loops cannot run uncompiled
    make_streams_safe()
    try:
        egm(arguments, prog_name="egm")
    except SystemExit as end:
        if any_abandoned() and isinstance(end.code, int):  # an orderly exit would wait for that call
            _flush()
            os._exit(end.code)
        raise
    finally:
        _flush()


def _flush() -> None:
    sys.stderr.flush()
    try:
        sys.stdout.flush()
    except OSError:  # already reported, or the reader has gone; Python would complain once more at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
