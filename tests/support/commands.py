"""Run the `barbf` command in this process."""

import csv
import io

from typer.testing import CliRunner

from barbf_jax.cli.app import app

SPACE = """
[objective]
name = "yield"
direction = "maximize"

[parameters]
temperature = { low = 90, high = 120, step = 0.5 }
rate = { low = 1e-4, high = 0.2, log = true }
solvent = { choices = ["DMAc", "xylène"] }
"""


def barbf(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def rows(result):
    assert result.exit_code == 0, result.stderr
    return list(csv.DictReader(io.StringIO(result.stdout)))


def write(path, text):
    path.write_text(text, encoding="utf-8")
    return path
