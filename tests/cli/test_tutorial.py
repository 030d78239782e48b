"""The tutorial's files and commands, taken from its page and run in order."""

import re
import runpy
import shlex
import sys
import tomllib
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest
from commands import barbf, write

PAGE = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text("utf-8")
FILES = {"csv": "coating.csv", "toml": "space.toml", "python": "pretend.py"}


def follow(monkeypatch):
    """Yield each barbf command's result. The search is random, since the model is not tested."""
    for kind, text in re.findall(r"^```(\w+)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL):
        if kind == "console":
            for program, *arguments in map(shlex.split, text.splitlines()):
                if program == "barbf":
                    quick = ["--method", "random"] * (arguments[0] == "suggest")
                    yield barbf(*arguments, *quick)
                else:
                    monkeypatch.setattr(sys, "argv", arguments)
                    runpy.run_path(arguments[0])
        elif kind == "toml" and len(text.splitlines()) == 1:
            whole = Path("space.toml").read_text("utf-8")
            write(Path("space.toml"), re.sub(rf"(?m)^{text.split()[0]} .*\n", text, whole))
        else:
            if kind == "toml":  # the reader only edits the draft's lines
                draft, edited = map(tomllib.loads, (Path(FILES[kind]).read_text("utf-8"), text))
                assert all(list(draft[part]) == list(edited[part]) for part in draft)
            write(Path(FILES[kind]), text)


@pytest.mark.usefixtures("quick_default")
def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = list(follow(monkeypatch))
    assert [result.exit_code for result in results] == [0] * 5, [r.stderr for r in results]
    first, second, third = (
        list(openpyxl.load_workbook(f"round{n}.xlsx").active.values)[1:] for n in (1, 2, 3)
    )
    assert {sum(Decimal(str(v)) for v in row[:4]) for row in first + second + third} == {100}
    assert (len(first), len({row[5] for row in second})) == (14, 1)
    assert {(row[4], row[5] <= 130) for row in third} == {("imidazole", True)}
    assert "is outside 60 to 130" in results[3].stderr
    page = Path("report.html").read_text("utf-8")
    for section in re.findall(r"(?m)^\| ([A-Z][^|]+) \|", PAGE):
        assert f">{section}</h" in page
    assert "meets the limits and beats the best strength so far by 3 or more" in page
    assert "round3.xlsx:9" in page
