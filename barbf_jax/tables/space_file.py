"""The TOML file that gives the commands a space, its constraints, and the outcomes."""

import re
import tomllib
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from barbf_jax.space.constraints import Declared
from barbf_jax.space.goals import Goals
from barbf_jax.space.parameters import Choice, Integer, Parameter, Real
from barbf_jax.space.rules import Rules
from barbf_jax.space.space import Space
from barbf_jax.tables.constraint_entries import read_constraints
from barbf_jax.tables.descriptors import read_descriptors
from barbf_jax.tables.outcome_entries import read_direction, read_goals
from barbf_jax.tables.output import as_cell
from barbf_jax.tables.sheet import Reading
from barbf_jax.tables.text import marked_encoding, read_bytes, tidy

MAX_MEGABYTES = 1

STRING_OR_ODD_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\u00a0\u2007\u202f\u3000]""")

TomlTable: TypeAlias = dict[str, Any]
"""As `tomllib` gives it: each value's type is checked where it is used."""


class SpaceFile(NamedTuple):
    space: Space
    goals: Goals
    constraints: list[Declared]


def read_space(path: Path, reading: Reading | None = None) -> SpaceFile:
    """Read a space file, and the tables of descriptors that it names."""
    content = read_bytes(path, MAX_MEGABYTES)
    try:
        text = content.decode(marked_encoding(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"{path}, line {line} is not UTF-8. Save the file as UTF-8.") from None
    text = re.sub(r"(?m)^```\w*$", "", re.sub(r"\r\n?", "\n", text))
    text = STRING_OR_ODD_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        return _interpret(tomllib.loads(text), path.parent, reading or Reading())
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}.") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _interpret(document: TomlTable, folder: Path, reading: Reading) -> SpaceFile:
    _check_keys("The file", document, ["parameters"], ["objective", "outcomes", "constraints"])
    if "outcomes" in document:
        if "objective" in document:
            raise ValueError("Give [objective] or [outcomes], not both.")
        goals = read_goals(document["outcomes"])
    elif "objective" in document:
        goals = _objective(document["objective"])
    else:
        raise ValueError("The file lacks 'objective'. Add [objective], or [outcomes] for several.")
    entries = document["parameters"]
    if not isinstance(entries, dict):
        raise ValueError("[parameters] needs lines such as: rate = { low = 0, high = 1 }")
    names = [tidy(label) for label in entries]
    if "" in names or len({*names, *goals.names}) < len(names) + len(goals.names):
        which = "Each outcome" if goals.named else "The objective"
        raise ValueError(f"{which} and each parameter need a name of their own.")
    parameters = []
    for label, entry in entries.items():
        try:
            parameters.append(_parameter(entry, folder, reading))
        except ValueError as error:
            raise ValueError(f"Parameter {label!r}: {error}") from None
    space, constraints = Space(parameters, names), read_constraints(document.get("constraints", []))
    Rules(space, constraints)  # refuses unknown names, and constraints that nothing meets
    return SpaceFile(space, goals, constraints)


def _objective(entry: TomlTable) -> Goals:
    _check_keys("[objective]", entry, ["direction"], ["name"])
    name = entry.get("name", "value")
    if not isinstance(name, str) or not tidy(name):
        raise ValueError(f"The objective's name must be its column's name, not {name!r}.")
    return Goals.single(read_direction("direction", entry["direction"]), tidy(name))


def _parameter(entry: object, folder: Path, reading: Reading) -> Parameter:
    if not isinstance(entry, dict):
        raise ValueError('Write { low = 0, high = 1 } or { choices = ["a", "b"] }.')
    if "choices" in entry:
        _check_keys("It", entry, ["choices"], ["descriptors"])
        choice = Choice(entry["choices"])
        if not all(isinstance(value, str | int | float) for value in choice.values):
            raise ValueError("A choice must be text in quotes, a number, true or false.")
        spellings = {tidy(as_cell(value)) for value in choice.values} - {""}
        if len(spellings) < choice.size:
            raise ValueError("A choice is empty, or looks like another in a table: rename it.")
        if (file := entry.get("descriptors")) is None:
            return choice
        if not isinstance(file, str) or not file.strip() or not file.isprintable():
            raise ValueError(
                f'descriptors must name a file, as in "tables/ligands.csv", not {file!r}.'
            )
        described = read_descriptors(folder / file, choice.values, reading, spare=True)
        return Choice(choice.values, described)
    if "descriptors" in entry:
        raise ValueError('descriptors describe choices: add choices = ["a", "b"].')
    _check_keys("It", entry, ["low", "high"], ["log", "step", "integer"])
    if "?" in entry.values():
        raise ValueError('Replace each "?" with a number, or write { choices = ["a", "b"] }.')
    settings = dict(entry)
    integer = settings.pop("integer", False)
    if not isinstance(integer, bool):
        raise ValueError(f"integer must be true or false, not {integer!r}.")
    return (Integer if integer else Real)(**settings)


def _check_keys(what: str, table: object, required: list[str], optional: list[str]) -> None:
    known = ", ".join(required + optional)
    if not isinstance(table, dict):
        raise ValueError(f"{what} must be a table with the keys {known}.")
    if unknown := [key for key in table if key not in required + optional]:
        raise ValueError(f"{what} has the unknown key {unknown[0]!r}. It takes {known}.")
    if missing := [key for key in required if key not in table]:
        raise ValueError(f"{what} lacks {missing[0]!r}. It takes {known}.")
