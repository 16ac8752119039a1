"""Text files as editors and spreadsheets save them, and real numbers as programs print them."""

import codecs
import io
import re
from typing import Any, TextIO

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Fortran writes D or Q for E, and drops the letter from an exponent of three digits.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dDqQ](?=[+-]?\d)|(?<=\.\d)(?=[+-]\d{3}$)|(?<=\d\d)(?=[+-]\d{3}$)")


def as_text(stream: Any) -> TextIO:
    """Decode a binary stream that can `peek`. Numbers are ASCII, so a legacy code page only garbles titles."""
    head = stream.peek(64)[:64]  # Enough for the zero bytes of UTF-16 to show: half of them, in ASCII.
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and head.count(0) > len(head) // 4:
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    return io.TextIOWrapper(stream, encoding=encoding, errors="replace")


def real_number(text: str) -> float:
    """Raises `ValueError` for anything else."""
    try:
        return float(text)
    except ValueError:
        return float(_FORTRAN_EXPONENT.sub("e", text) if "." in text or "d" in text.lower() else text)
