"""Decode a file's bytes, and normalize the names that people typed."""

import codecs
import logging
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

logger = logging.getLogger("barbf_jax")

MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("gbk", "cp932", "cp949", "cp950", "mac_roman", "cp850"),
)
INVISIBLE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|[\x00\x1a\u200b\u200e\u200f\u2060\ufeff]")


def read_bytes(path: Path, megabytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(megabytes * 2**20 + 1)
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from None
    if len(content) > megabytes * 2**20:
        raise ValueError(f"{path} is larger than the limit of {megabytes} MB.")
    return content


def marked_encoding(content: bytes) -> str:
    """The encoding that a byte-order mark or UTF-16's zero bytes show, or else UTF-8."""
    for mark, encoding in MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) > 1:
            return encoding
    return "utf-8"


def decode(path: Path, content: bytes, expected: Iterable[str], encoding: str | None) -> str:
    """Decode a table. If it is in a code page, the `expected` words tell which one."""
    chosen = encoding or marked_encoding(content)
    try:
        return content.decode(chosen)
    except LookupError:
        raise ValueError(f"Unknown encoding {encoding!r}. Try cp1252, cp1251 or gbk.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding or not chosen.startswith("utf-8"):
            raise ValueError(
                f"{path}, line {line}: not valid {chosen}. Save it as UTF-8."
            ) from None
    words = [fold(word) for word in expected if not word.isascii()]

    def matches(page: str) -> int:
        text = fold(content[: 2**18].decode(page, errors="replace"))
        return sum(word in text for word in words)

    best = max(("utf-8", *CODE_PAGES), key=matches) if words else "utf-8"
    if best != "utf-8":
        return content.decode(best, errors="replace")
    logger.warning(
        "%s, line %d is not UTF-8, and was read as Windows-1252. If its letters come out wrong, "
        "name the code page with --encoding.",
        *(path, line),
    )
    # Only the stray bytes, since a file that was edited on two systems has both encodings.
    return re.sub("[\udc80-\udcff]", _as_western, content.decode("utf-8-sig", "surrogateescape"))


def _as_western(match: re.Match[str]) -> str:
    byte = bytes([ord(match[0]) - 0xDC00])
    return byte.decode("cp1252", errors="ignore") or byte.decode("latin-1")


def tidy(text: str) -> str:
    """Remove what cannot be seen: outer spaces, control codes, and the way accents are stored."""
    if text.isascii() and text.isprintable():
        return text.strip()
    return unicodedata.normalize("NFC", INVISIBLE.sub("", text)).strip()


def fold(text: str) -> str:
    """Normalize a name for comparison: no case, width, spacing or protective apostrophe."""
    text = unicodedata.normalize("NFKC", tidy(text)).casefold()
    return " ".join(text.replace("_", " ").split()).removeprefix("'").rstrip(".")
