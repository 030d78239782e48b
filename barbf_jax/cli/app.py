"""The subcommands, and what happens around every one of them."""

import io
import logging
import signal
import sys
import warnings
from collections.abc import Callable
from functools import wraps
from typing import Annotated

import typer

from barbf_jax.cli.cache import use_compilation_cache
from barbf_jax.cli.export import export
from barbf_jax.cli.init import init
from barbf_jax.cli.replay import replay
from barbf_jax.cli.report import report
from barbf_jax.cli.run import run
from barbf_jax.cli.study import study
from barbf_jax.cli.suggest import suggest

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class _StandardErrorHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _print_message(record.getMessage())


def _print_message(message: str) -> None:
    """Print to standard error, without the control codes that a file or program may have added."""
    shown = (c if c.isprintable() or c in "\n\t" else repr(c)[1:-1] for c in message)
    print("barbf:", "".join(shown), file=sys.stderr)


def _print_warning(message: Warning | str, *place: object, **more: object) -> None:
    _print_message(str(message))


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn errors into a message, and status 2 for bad input or 1 for a search that failed."""

    @wraps(command)
    def guarded(*args: object, **kwargs: object) -> None:
        logger, notes = logging.getLogger("barbf_jax"), _StandardErrorHandler()
        logger.addHandler(notes)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("default", category=UserWarning, module="barbf_jax")
                warnings.showwarning = _print_warning
                command(*args, **kwargs)
        except (typer.Exit, typer.Abort, BrokenPipeError):
            raise
        except (ValueError, OSError, ImportError, RuntimeError) as error:
            _print_message(" ".join([str(error), *getattr(error, "__notes__", ())]))
            raise typer.Exit(1 if isinstance(error, RuntimeError) else 2) from None
        finally:
            logger.removeHandler(notes)

    return guarded


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("barbf-jax"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find the best input of an expensive function in few evaluations."""


for _command in (init, suggest, run, export, report, replay, study):
    app.command()(_guarded(_command))


def main() -> None:
    """Run the command. SIGTERM ends it as Ctrl-C does, with status 143 in place of 130."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    use_compilation_cache()
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)
    try:
        app(prog_name="barbf")
    finally:
        if received:  # whatever error a library made of the interruption
            sys.exit(128 + received[0])
