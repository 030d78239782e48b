"""What all plots share: Matplotlib, which is loaded on first use, colours and labels."""

import textwrap
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

BLUE, ORANGE, GREY, RED, GREEN = "#1f63a8", "#d97706", "#7b8794", "#c0392b", "#1e7d4f"
PALE_BLUE, INK = "#a9c8e8", "#1f2933"

STYLE: dict[str, object] = {
    "text.parse_math": False,  # a name with two dollar signs is still a name
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "font.size": 10,
}


def require_matplotlib() -> ModuleType:
    try:
        return import_module("matplotlib")
    except ImportError:
        raise ImportError("Plots need Matplotlib: pip install 'barbf-jax[plot]'") from None


def shorten(text: str, length: int = 32) -> str:
    """Fit a label on one line. Long names often differ only at one end, so both ends are kept."""
    text = "".join(c if c.isprintable() else " " for c in text)
    half = length // 2
    return text if len(text) <= length else f"{text[:half]}…{text[1 - half :]}"


def distinct_labels(texts: Sequence[str], width: int = 48, lines: int = 3) -> list[str]:
    """Wrap long labels, as one atom can tell two SMILES apart. Cut ones that match get a number."""
    cut = [shorten(text, width * lines) for text in texts]
    labels = [
        f"{label} #{position}" if cut.count(label) > 1 else label
        for position, label in enumerate(cut, 1)
    ]
    if lines == 1:
        return labels
    return ["\n".join(textwrap.wrap(label, width, break_on_hyphens=False)) for label in labels]
