"""Write docs/api.md from the signatures and docstrings of the public names."""

import inspect
import re
from pathlib import Path
from typing import Any

import barbf_jax as barbf

# Their other members belong to the pure step or to the host, and may change.
MEMBERS = {
    "Data": ["from_arrays"],
    "Fit": ["predict", "leave_one_out", "importance", "sample", "diagnose"],
    "Optimizer": ["ask", "tell", "pending", "result"],
    "Problem": ["named"],
    "Study": ["best", "regret", "summary"],
}
MADE_FOR_YOU = {"Fit", "Result", "SpaceExhausted", "Study", "Diagnostics", "SamplerCheck"}
MADE_FOR_YOU |= {"Comparison"}


def _default(value: Any) -> str:
    if callable(value) or repr(value) == "<factory>":
        return "..."
    return repr(value)


def _signature(target: Any) -> str:
    words, starred = [], False
    for p in inspect.signature(target).parameters.values():
        if p.name == "self":
            continue
        if p.kind is p.KEYWORD_ONLY and not starred:
            words.append("*")
        starred |= p.kind in (p.KEYWORD_ONLY, p.VAR_POSITIONAL)
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        words.append(stars + p.name + ("" if p.default is p.empty else f"={_default(p.default)}"))
    return f"({', '.join(words)})"


def _text(target: Any) -> str:
    """The docstring, with its Args and Attributes sections as lists."""
    text = re.sub(r"\n {8}", " ", inspect.getdoc(target) or "")
    text = re.sub(r"^(Args|Attributes):\n", "", text, flags=re.MULTILINE)
    return re.sub(r"^ {4}([\w, ]+):", r"- `\1`:", text, flags=re.MULTILINE)


def _entry(name: str, target: Any, members: list[str]) -> str:
    call = "" if name in MADE_FOR_YOU else f"`barbf.{name}{_signature(target)}`\n\n"
    parts = [f"## {name}\n\n{call}{_text(target)}"]
    for member in members:
        value = getattr(target, member)
        call = _signature(value) if callable(value) else ""
        parts.append(f"### `{name}.{member}{call}`\n\n{_text(value)}")
    return "\n\n".join(parts)


def markdown() -> str:
    from barbf_jax.campaign.diagnostics import Diagnostics, SamplerCheck
    from barbf_jax.study.comparison import Comparison

    entries = {name: (getattr(barbf, name), MEMBERS.get(name, [])) for name in barbf.__all__}
    entries["Comparison"] = Comparison, []
    entries["Diagnostics"] = Diagnostics, ["inclusion", "r_hat", "ess", "to_arviz"]
    entries["SamplerCheck"] = SamplerCheck, []
    head = (
        "# API reference\n\nEvery public name of `import barbf_jax as barbf`. Anything else may "
        "change between releases.\n`scripts/api_reference.py` writes this page from the docstrings."
    )
    body = [_entry(name, *entries[name]) for name in sorted(entries, key=str.lower)]
    return "\n\n".join([head, *body]) + "\n"


if __name__ == "__main__":
    (Path(__file__).parents[1] / "docs" / "api.md").write_text(markdown(), encoding="utf-8")
