"""An external program as the objective. It runs inside a worker, whose end is also its own."""

import errno
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from decimal import Decimal
from typing import IO

from barbf_jax.execution.errors import STOP_SIGNALS, MachineryError, Terminated
from barbf_jax.execution.process_tree import adopt_orphans, wait_for
from barbf_jax.execution.worker import Stopped
from barbf_jax.space.outcomes import TrialError
from barbf_jax.tables.output import as_cell
from barbf_jax.tables.text import tidy

TAIL_BYTES = 2000
LINE_BYTES = 2**20
WINDOWS = sys.platform == "win32"

CANNOT_START = (126, 127)
"""The statuses with which a shell or the loader says that a command or library is missing."""

SHELL_SYNTAX = re.compile(r'["%!^&|<>()=,;\r\n]')
"""What cmd.exe runs, expands or splits at, in the arguments of a batch file."""


class Program:
    """Replace each `{name}` in the arguments, run them with no shell, and read the last line.

    `needed` are the names that must appear, and `choices` all values of the choice parameters.
    With the names of some `outcomes`, the line is a JSON object, and otherwise a number.
    """

    def __init__(
        self,
        arguments: Sequence[str],
        names: Sequence[str],
        needed: Sequence[str],
        choices: Iterable[object] = (),
        outcomes: Sequence[str] = (),
    ) -> None:
        self.arguments, self._outcomes = list(arguments), outcomes
        self._fields = re.compile("|".join(re.escape(f"{{{name}}}") for name in names))
        for name in needed:
            if not any(f"{{{name}}}" in argument for argument in arguments):
                raise ValueError(
                    f"The command never uses {{{name}}}. Add it to an argument, "
                    "or remove the parameter from the space."
                )
        program, texts = self.arguments[0], [as_argument(choice) for choice in choices]
        self._point_picks_program = bool(self._fields.search(program))
        if not self._point_picks_program and shutil.which(program) is None:
            fix = "Make it executable, and write ./ before it" if os.path.isfile(program) else None
            raise ValueError(f"Cannot run {program!r}. {fix or 'No such program was found'}.")
        if WINDOWS:
            for text in ["", *texts]:
                _refuse_shell_syntax(text.join(self._fields.split(program)), texts)

    def __call__(self, point: Mapping[str, object]) -> float | dict[str, object]:
        def value(field: re.Match[str]) -> str:
            return as_argument(point[field[0][1:-1]])

        command = [self._fields.sub(value, argument) for argument in self.arguments]
        with ExitStack() as files:
            try:
                # Files, unlike pipes, need no memory and no end from the program's own children.
                output = files.enter_context(tempfile.TemporaryFile(buffering=0))
                errors = files.enter_context(tempfile.TemporaryFile(buffering=0))
            except OSError as error:
                raise _no_room(error) from error
            try:
                self._run(command, output, errors)
                if self._outcomes:
                    return _last_object(output, errors, self._outcomes)
                return _last_number(output, errors)
            except TrialError:
                try:  # a program whose output is lost to a full disk seems to have failed
                    output.write(bytes(1 << 16))
                    output.write(b"\0")
                except OSError as error:
                    raise _no_room(error) from error
                raise

    def _run(self, command: list[str], output: IO[bytes], errors: IO[bytes]) -> None:
        adopt_orphans()
        try:
            process = subprocess.Popen(command, stdout=output, stderr=errors)
        except OSError as error:
            missing = isinstance(error, FileNotFoundError | PermissionError)
            if error.errno == errno.E2BIG or (missing and self._point_picks_program):
                raise
            raise MachineryError(
                f"{command[0]!r} could not start ({error.strerror}). "
                "If it is a script, check its #! line"
            ) from error
        try:
            status = wait_for(process)
        except Stopped:
            with suppress(subprocess.TimeoutExpired):
                process.wait(1.0)
            raise Stopped(_tail(errors)) from None
        if status:
            ending = f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
            message = f"The program {ending}. {_tail(errors)}".strip()
            if status in CANNOT_START and not self._point_picks_program:
                raise MachineryError(f"A command or library is missing. {message}")
            raise Terminated(message) if -status in STOP_SIGNALS else TrialError(message)


def as_argument(value: object) -> str:
    """A value as exact text. A number has no exponent, as -3e-05 passes for an option."""
    text = as_cell(value)
    return format(Decimal(text), "f") if isinstance(value, float) and math.isfinite(value) else text


def _refuse_shell_syntax(program: str, texts: Iterable[str]) -> None:
    """Windows runs a batch file through cmd.exe, and no quoting makes every text safe there."""
    if (shutil.which(program) or program).rstrip(". ").lower().endswith((".bat", ".cmd")):
        for text in texts:
            if found := SHELL_SYNTAX.search(text):
                raise ValueError(
                    f"Windows runs {program!r} through a shell, which would act on the "
                    f"{found[0]!r} in the choice {text!r}. Rename the choice, or run the program "
                    "without a batch file."
                )


def _no_room(error: OSError) -> MachineryError:
    return MachineryError(
        f"The program's output cannot be kept ({error.strerror}). Free some space in the "
        "temporary folder, or set TMPDIR to another"
    )


def _last_number(output: IO[bytes], errors: IO[bytes]) -> float:
    line = (_tail(output).splitlines() or [""])[-1]
    try:
        return _number(line)
    except ValueError:
        problem = f"The last line of output must be one number, not {line[-200:]!r}."
        raise TrialError(f"{problem} {_tail(errors)}".strip()) from None


def _last_object(
    output: IO[bytes], errors: IO[bytes], outcomes: Sequence[str]
) -> float | dict[str, object]:
    """A lone number is passed on too: it may be the only outcome, or NaN for a failure."""
    line, cause = re.split("[\r\n]", _tail(output, LINE_BYTES))[-1], ""
    with suppress(ValueError):
        return _number(line)
    try:
        if isinstance(found := json.loads(line, parse_int=float), dict):
            return found
    except (ValueError, RecursionError) as error:
        cause = f" ({error})" if line.lstrip().startswith("{") else ""
    example = json.dumps(dict.fromkeys(outcomes, 1.5), ensure_ascii=False)
    raise TrialError(
        f"The last line of output must be a whole JSON object, such as {example}, "
        f"not {line[-1000:]!r}{cause}. {_tail(errors)}".strip()
    )


def _number(text: str) -> float:
    return float(re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", text))  # Fortran's 1.5D+03


def _tail(file: IO[bytes], size: int = TAIL_BYTES) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - size, 0))
    return tidy(file.read(size).decode(errors="replace"))
