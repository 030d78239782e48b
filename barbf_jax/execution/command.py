"""An external program as the objective. It runs inside a worker, and so in its process group."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

from barbf_jax.execution.worker import Stopped
from barbf_jax.space.outcomes import TrialError
from barbf_jax.tables.output import as_cell
from barbf_jax.tables.text import tidy

TAIL_BYTES = 2000


class Program:
    """Replace each `{name}` in the arguments, run them with no shell, and read the last line."""

    def __init__(
        self, arguments: Sequence[str], names: Sequence[str], needed: Sequence[str]
    ) -> None:
        self.arguments = list(arguments)
        self._fields = re.compile("|".join(re.escape(f"{{{name}}}") for name in names))
        for name in needed:
            if not any(f"{{{name}}}" in argument for argument in arguments):
                raise ValueError(
                    f"The command never uses {{{name}}}. Add it to an argument, "
                    "or remove the parameter from the space."
                )
        program = self.arguments[0]
        if not self._fields.search(program) and shutil.which(program) is None:
            fix = "Make it executable, and write ./ before it" if os.path.isfile(program) else None
            raise ValueError(f"Cannot run {program!r}. {fix or 'No such program was found'}.")

    def __call__(self, point: Mapping[str, Any]) -> float:
        def value(field: re.Match[str]) -> str:
            return as_cell(point[field[0][1:-1]])

        command = [self._fields.sub(value, argument) for argument in self.arguments]
        # Files, unlike pipes, need no memory and no end from the program's own children.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            process = subprocess.Popen(command, stdout=output, stderr=errors)
            try:
                status = process.wait()
            except Stopped:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(1.0)
                raise TrialError(_tail(errors)) from None
            if status:
                ending = (
                    f"was killed by signal {-status}" if status < 0 else f"exited with {status}"
                )
                raise TrialError(f"The program {ending}. {_tail(errors)}".strip())
            line = (_tail(output).splitlines() or [""])[-1]
            try:
                return float(re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", line))  # Fortran's 1.5D+03
            except ValueError:
                problem = f"The last line of output must be one number, not {line[-200:]!r}."
                raise TrialError(f"{problem} {_tail(errors)}".strip()) from None


def _tail(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - TAIL_BYTES, 0))
    return tidy(file.read(TAIL_BYTES).decode(errors="replace"))
