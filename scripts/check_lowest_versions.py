"""Install the lowest versions that pyproject.toml allows, and run a quick selection of tests.

    python scripts/check_lowest_versions.py [pytest arguments, in place of the selection]

It needs uv, and takes a few minutes. Run it with the oldest supported Python after changing a
bound. Indirect dependencies get their newest versions, as they would for a user.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]

SELECTION = [
    "tests/campaign/test_diagnostics.py::test_a_fit_shows_its_draws[barbf-plus]",  # NumPyro, ArviZ
    "tests/cli/test_run.py::test_a_program_is_optimized_resumed_exported_and_reported",  # plots
    "tests/cli/test_run.py::test_a_timeout_ends_all_that_the_program_started",  # psutil
    "tests/cli/test_start.py::test_help_imports_nothing_heavy",
    "tests/cli/test_suggest.py",  # Typer
    "tests/core/test_runtime.py",  # JAX, threadpoolctl
    "tests/execution/test_machinery.py",  # cloudpickle, Dask
    "tests/integrations/test_optuna_study.py",
    "tests/integrations/test_scipy.py",
    "tests/tables",  # openpyxl
]


def main() -> int:
    uv = shutil.which("uv")
    if uv is None:
        sys.exit("This needs uv: pip install uv")
    with tempfile.TemporaryDirectory() as folder:
        python = str(Path(folder, "Scripts" if os.name == "nt" else "bin", "python"))
        install = [uv, "pip", "install", "--native-tls", "--python", python]
        commands = [
            [uv, "venv", "--quiet", "--python", sys.executable, folder],
            [*install, "--resolution", "lowest-direct", "--editable", ".[test]"],
            # Old releases call what their own dependencies have since deprecated.
            [python, "-m", "pytest", "-q", "-W", "ignore::DeprecationWarning"]
            + (sys.argv[1:] or SELECTION),
        ]
        for command in commands:
            if status := subprocess.run(command, cwd=ROOT).returncode:
                return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
