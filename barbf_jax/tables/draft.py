"""The text of a commented space file, from a survey of a table."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import combinations

import numpy as np

from barbf_jax.space.parameters import MAX_CHOICES
from barbf_jax.tables.output import as_cell
from barbf_jax.tables.survey import Measured, Survey, Varied
from barbf_jax.tables.text import fold

FEW_LEVELS = 6
LONGEST_LINE = 100
TOTALS = (1, 100)
SHARE_STEPS = (0.25, 0.2, 0.1, 0.05, 0.025, 0.02, 0.01)
"""As fractions of a mixture's total."""
MOST_SHARES = 40

OUTCOMES = """\
[outcomes]
# What you measure. Each line takes one of:
#   goal = "maximize"    goal = "minimize"    target = 7    at_most = 0.5    at_least = 90
# A goal may have a limit too. With possible = [0, 100] or [0, inf], predictions stay in that range.
"""
PARAMETERS = """\
[parameters]
# What you set. Suggestions stay within these, so list all that you are willing to try:
#   { low = 20, high = 80 }, with step = 5 or log = true if you like, or { choices = ["a", "b"] }
"""
CONSTRAINT_EXAMPLE = """\
# If some parameters are shares of a whole, name them here and remove the # signs.
# [[constraints]]
# sum = { a = 1, b = 1, c = 1 }
# equals = 100    # or at_most, at_least
"""


def draft_space(survey: Survey, source: str) -> str:
    shares, total = find_mixture(survey.parameters)
    step = _common_step(shares, total)
    parts = [
        f"# A draft from the {survey.rows:,} rows of {_string(source)}. Check every line.\n",
        OUTCOMES + "".join(map(_outcome, survey.outcomes)),
        PARAMETERS + "".join(_parameter(p, p in shares, step) for p in survey.parameters),
        "".join(_mixture(shares, total)) if shares else CONSTRAINT_EXAMPLE,
    ]
    if survey.left_out:
        lines = (f"#   {_key(name)}: {why}\n" for name, why in survey.left_out.items())
        parts.append("# These columns were left out, and may stay in the table:\n" + "".join(lines))
    return "\n".join(parts)


def find_mixture(parameters: Sequence[Varied]) -> tuple[list[Varied], int]:
    """The most neighbouring columns that add up to 1 or 100, but for a slip in a row of twenty."""
    columns = [p for p in parameters if p.numbers and min(p.numbers) >= 0]
    if not 2 <= len(columns) <= MOST_SHARES or len(columns[0].numbers) < 3:
        return [], 0
    sums = np.cumsum([[0.0] * len(columns[0].numbers), *(p.numbers for p in columns)], axis=0)
    runs = [(start, stop) for start, stop in combinations(range(len(sums)), 2) if stop > start + 1]
    for start, stop in sorted(runs, key=lambda run: run[0] - run[1]):
        for total in TOTALS:
            shares = columns[start:stop]
            # A small dose beside a mixture would pass for one of its shares.
            large = all(max(p.numbers) > 0.02 * total for p in (shares[0], shares[-1]))
            varies = sum(np.ptp(p.numbers) > 0.02 * total for p in shares) > 1
            close = np.abs(sums[stop] - sums[start] - total) <= 0.0101 * total
            if large and varies and close.mean() >= 0.95:
                return shares, total
    return [], 0


def _common_step(shares: Sequence[Varied], total: int) -> float | None:
    """The step that a mixture was evidently made in. A few rows may share one by chance."""
    values = np.array([p.numbers for p in shares])
    for step in (total * fraction for fraction in SHARE_STEPS if values.size >= 60):
        if np.allclose(values / step, np.rint(values / step), 0, 1e-6):
            return float(f"{step:.6g}")
    return None


def _outcome(outcome: Measured) -> str:
    possible = ", possible = [0, 100]" * outcome.percent
    other = "minimize" if outcome.goal == "maximize" else "maximize"
    check = f'  # CHECK: a guess. Or "{other}"?' * outcome.guessed
    check = check or "  # CHECK: is it a percentage?" * outcome.percent
    return f'{_key(outcome.name)} = {{ goal = "{outcome.goal}"{possible} }}{check}\n'


def _parameter(column: Varied, is_share: bool, share_step: float | None) -> str:
    key = _key(column.name)
    if column.labels:
        return _choices(key, list(dict.fromkeys(column.labels)))
    if not (levels := sorted(set(column.numbers))):
        return f'{key} = {{ low = "?", high = "?" }}  # FILL IN: its range, or its choices\n'
    entries, note = [f"low = {as_cell(levels[0])}", f"high = {as_cell(levels[-1])}"], ""
    if len(levels) == 1:
        note = "  # CHECK: it never varied, so it is held fixed"
    elif is_share:
        entries += [f"step = {as_cell(share_step)}"] if share_step else []
    else:
        whole = all(level.is_integer() and abs(level) < 1e15 for level in levels)
        entries += ["step = 1"] * whole + ["log = true"] * _is_geometric(levels)
        if whole and levels[-1] - levels[0] < 10:
            note = "  # CHECK: without step, it need not be whole"
        elif len(levels) <= min(FEW_LEVELS, len(column.numbers) / 2):
            note = f"  # or only: choices = [{', '.join(map(as_cell, levels))}]"
    return f"{key} = {{ {', '.join(entries)} }}{note}\n"


def _choices(key: str, labels: list[str]) -> str:
    if len(labels) > MAX_CHOICES:
        raise ValueError(
            f"Column {key} has {len(labels):,} different texts, and the limit is "
            f"{MAX_CHOICES:,}. Name it in --ignore."
        )
    texts = [_string(label) for label in sorted(labels, key=_natural_order)]
    line = f"{key} = {{ choices = [{', '.join(texts)}] }}\n"
    listed = "".join(f"    {text},\n" for text in texts)
    entry = line if len(line) <= LONGEST_LINE else f"{key} = {{ choices = [\n{listed}] }}\n"
    alike = len(set(map(fold, labels))) < len(labels)
    return (
        "# CHECK: some of these are nearly the same. Keep one spelling of each.\n" * alike + entry
    )


def _mixture(shares: Sequence[Varied], total: int) -> Iterator[str]:
    keys = [_key(p.name) for p in shares]
    yield "[[constraints]]  # CHECK: the table's rows add up like this\n"
    yield f"sum = {{ {', '.join(f'{key} = 1' for key in keys)} }}\nequals = {total}\n"
    most = int(np.count_nonzero([p.numbers for p in shares], axis=0).max())
    if most < len(shares):
        yield f"\n# No row uses more than {most} of them. To keep it so, remove the # signs.\n"
        yield f"# [[constraints]]\n# nonzero = [{', '.join(_string(p.name) for p in shares)}]\n"
        yield f"# at_most = {most}\n"


def _is_geometric(levels: list[float]) -> bool:
    """Whether values span two orders of magnitude, and most lie in the lowest fifth."""
    return 0 < levels[0] <= levels[-1] / 100 and bool(np.median(levels[:-1]) < levels[-1] / 5)


def _natural_order(label: str) -> list[tuple[Decimal, str]]:
    """L2 comes before L10. Any fixed order keeps sorting the table from changing the file."""
    return [(Decimal(digits or -1), text) for digits, text in re.findall(r"(\d*)(\D*)", label)]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _string(name)


def _string(text: str) -> str:
    """Text in TOML's quotes. Nothing in it can end the line, or a comment."""
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'
