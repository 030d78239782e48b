"""What all plots share: Matplotlib, which is loaded on first use, colours and labels."""

from importlib import import_module
from types import ModuleType

BLUE, ORANGE, GREY, RED, GREEN = "#1f63a8", "#d97706", "#7b8794", "#c0392b", "#1e7d4f"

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
