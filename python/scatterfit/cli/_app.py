"""The commands, and how their failures reach the user."""

import functools
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from ._console import say
from ._demo import demo
from ._fit import fit
from ._info import info
from ._options import with_option_groups
from ._predict import predict
from ._smooth import smooth
from ._surface import surface
from ._validate import validate
from .grid import grid

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,  # importing rich would double the time of --help
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (grid, predict, fit, validate, surface, smooth, info, demo):
    app.command(no_args_is_help=_command is not demo)(with_option_groups(_command))


def _print_version(wanted: bool) -> None:
    if wanted:
        import scatterfit

        print("scatterfit", scatterfit.__version__)
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Turn scattered measurements into a surface, a grid or a mesh."""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command; `SCATTERFIT_TRACEBACK=1` shows where an error came from."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Unwinding, rather than dying, removes partial files and stops a local cluster.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    say_once = functools.cache(say)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
            # Patterns are expanded by the readers, which first look for a file of that very name.
            app(arguments, prog_name="scatterfit", windows_expand_args=False)
    except (ValueError, TypeError, OSError, ImportError, MemoryError, RuntimeError) as error:
        if os.environ.get("SCATTERFIT_TRACEBACK"):
            raise
        _fail(error)
    finally:
        signal.signal(signal.SIGTERM, previous)


def _fail(error: Exception) -> NoReturn:
    if isinstance(error, OSError) and error.filename:
        say(f"error: {error.filename}: {error.strerror}")
    else:
        say(f"error: {str(error) or type(error).__name__}")
    sys.exit(1)
