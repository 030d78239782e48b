"""Arguments that name a parameter or an objective: --fix, --same and --margin."""

from collections.abc import Sequence

from barbf_jax.space.constraints import Key
from barbf_jax.space.goals import Goals
from barbf_jax.space.parameters import Choice, Parameter
from barbf_jax.space.space import Space
from barbf_jax.tables.choices import Spellings
from barbf_jax.tables.numbers import Numbers
from barbf_jax.tables.text import fold, tidy
from barbf_jax.tables.units import split_name


def fixed_values(arguments: Sequence[str], space: Space, decimal: str | None) -> dict[Key, object]:
    fixed: dict[Key, object] = {}
    for name, text in _assignments("--fix", arguments, space.labels).items():
        try:
            fixed[name] = _value(space.parameters[space.labels.index(name)], text, decimal)
        except ValueError as error:
            raise ValueError(f"--fix {name}: {error}") from None
    return fixed


def shared_names(arguments: Sequence[str], space: Space) -> list[str]:
    """Each argument is a name, or several with commas between them."""
    names = []
    for argument in arguments:
        for part in [argument] if _meant(argument, space.labels) else argument.split(","):
            if (name := _meant(part, space.labels)) is None:
                hint = " To set its value yourself, use --fix." * ("=" in part)
                raise ValueError(
                    f"--same takes one of {_listed(space.labels)}, not {part!r}.{hint}"
                )
            names.append(name)
    return names


def margins(arguments: Sequence[str], goals: Goals, decimal: str | None) -> dict[str, float]:
    """The name may be left out if there is one objective."""
    names = [goals.names[j] for j in goals.objectives]
    named = [f"{names[0]}={a}" if len(names) == 1 and "=" not in a else a for a in arguments]
    found = {}
    for name, text in _assignments("--margin", named, names).items():
        try:
            found[name] = _numbers(decimal).read(text)
        except ValueError as error:
            raise ValueError(f"--margin {name}: {error}") from None
        if found[name] <= 0:
            raise ValueError(f"--margin is the size of a gain, so it must be above 0, not {text}.")
    return found


def _assignments(option: str, arguments: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """Split each NAME=VALUE. Either side may have an = of its own, as a SMILES does."""
    found: dict[str, str] = {}
    for argument in arguments:
        splits = ((_meant(argument[:i], names), i) for i, c in enumerate(argument) if c == "=")
        name, position = next((split for split in splits if split[0]), (None, 0))
        if name is None or not (text := tidy(argument[position + 1 :])):
            raise ValueError(
                f"{option} takes NAME=VALUE, not {argument!r}. The names are {_listed(names)}."
            )
        if found.setdefault(name, text) != text:
            raise ValueError(f"{option} gives {name!r} two values: keep one.")
    return found


def _meant(text: str, names: Sequence[str]) -> str | None:
    """The only name that fits: as it is, or else in another case, or else without its unit."""
    for found in (
        [name for name in names if name == tidy(text)],
        [name for name in names if fold(name) == fold(text)],
        [name for name in names if split_name(name).stem == fold(text)],
    ):
        if len(found) == 1:
            return found[0]
    return None


def _value(parameter: Parameter, text: str, decimal: str | None) -> object:
    if not isinstance(parameter, Choice):
        return parameter.value(parameter.code(_numbers(decimal).read(text)))
    spellings = Spellings(parameter.values, _numbers(decimal))
    if (position := spellings.exact(text)) is None and (position := spellings.near(text)) is None:
        raise ValueError(f"{text!r} is not one of {_listed(parameter.values)}.")
    return parameter.values[position]


def _numbers(decimal: str | None) -> Numbers:
    return Numbers((), None, decimal)


def _listed(items: Sequence[object]) -> str:
    return ", ".join(map(repr, items[:30])) + ", …" * (len(items) > 30)
