"""The `turbophase` command.

Modules here import only click at the top, so that `--help` is quick. Each command imports what
it needs when it runs.
"""

import io
import sys
import warnings
from typing import Any

import click

from ...core.errors import InputError
from .captures import decode, encode
from .code import code
from .predict import predict
from .results import compare, export, merge, plot, replay
from .run import examples, run
from .spectrum import spectrum
from .track import track


class _Mistake(click.ClickException):
    exit_code = 2


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    click.echo(f"Warning: {message}", err=True)


class _Commands(click.Group):
    """Shows a user's mistake, or a warning, as one message without a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):  # a label may not fit the console's encoding
            sys.stdout.reconfigure(errors="replace")
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_warning
                return super().invoke(ctx)
        except InputError as error:
            raise _Mistake(str(error)) from None
        except MemoryError as error:
            detail = f" ({error})" if str(error) else ""
            raise click.ClickException(
                f"there is not enough memory{detail}; use shorter frames or fewer workers"
            ) from None


def _flag(typed: str) -> str:
    """`--EbN0_dB` is `--ebn0-db`. Single letters keep their case, which may set two apart."""
    return typed.lower().replace("_", "-") if len(typed) > 1 else typed


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": _flag},
)
@click.version_option(package_name="turbophase")
def main() -> None:
    """Simulate iterative LDPC receivers under strong phase noise."""


for _command in (
    *(run, examples, export, plot, compare, merge, replay),
    *(predict, spectrum, code, track, encode, decode),
):
    main.add_command(_command)
