"""Run a probe in a new process, and bring back its result, wall time and peak memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

SCRIPTS = Path(__file__).resolve().parents[1]
CALL = (
    "import json, sys; from timing.{module} import {name}; "
    "print(json.dumps({name}(*json.loads(sys.argv[1]))))"
)


class Finished(NamedTuple):
    output: str
    seconds: float
    megabytes: float

    @property
    def result(self) -> Any:
        return json.loads(self.output.splitlines()[-1])


def run(
    command: Sequence[str], cache: str | None = None, cores: int | None = None, on_cpu: bool = False
) -> Finished:
    """Run a command with `cache` as JAX's compilation cache, or none, on the first `cores`."""
    environment = {name: v for name, v in os.environ.items() if "_CACHE_" not in name}
    environment["PYTHONPATH"] = os.pathsep.join([str(SCRIPTS), str(SCRIPTS.parent)])
    if on_cpu:
        environment["JAX_PLATFORMS"] = "cpu"
    if cache is not None:
        environment["JAX_COMPILATION_CACHE_DIR"] = cache
        environment["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    allowed = os.sched_getaffinity(0)
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        os.sched_setaffinity(0, sorted(allowed)[:cores])  # which the child inherits
        start = time.perf_counter()
        child = subprocess.Popen(command, env=environment, stdout=output, stderr=errors)
        os.sched_setaffinity(0, allowed)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if child.returncode:
            raise RuntimeError(f"{' '.join(command)} failed:\n{errors.read()}")
        return Finished(output.read(), seconds, usage.ru_maxrss / 1024)


def probe(target: str, *arguments: Any, **where: Any) -> Finished:
    """Call `module.function` of this package. Arguments and result travel as JSON.

    The keywords are those of `run`.
    """
    module, name = target.split(".")
    code = CALL.format(module=module, name=name)
    return run([sys.executable, "-c", code, json.dumps(arguments)], **where)
