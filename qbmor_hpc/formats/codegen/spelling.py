"""Writing users' names and text, and numbers, so that C and XML take them for nothing else."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable

_LONGEST_IDENTIFIER = 48  # With a function's suffix, within the 63 characters that C99 tells apart.
_LONGEST_NAME = 500  # In UTF-8, within the 4,095 bytes that C99 allows a string.
_WIDTH = 116
# The model's name is an identifier, a header's name on the include path, and the start of NAME_SUCCESS.
_RESERVED = """
    auto break case char const continue default do double else enum extern float for goto if inline int long register
    restrict return short signed sizeof static struct switch typedef union unsigned void volatile while
    alloca assert complex ctype endian errno features fenv inttypes limits locale malloc math memory pthread setjmp
    signal stdarg stdbool stddef stdint stdio stdlib string strings tgmath time unistd wchar windows exit
    fmi2functions fmi2functiontypes fmi2typesplatform
"""


def identifier(text: str) -> str:
    """ASCII letters, digits and underscores."""
    letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "_", letters)[:_LONGEST_IDENTIFIER]


def model_name(text: str) -> str:
    """What the files, and all that the C code declares, begin with."""
    name = identifier(text).strip("_") or "model"
    return f"model_{name}" if name[0].isdigit() or name.lower() in _RESERVED.split() else name


def printable(text: str) -> str:
    """On one line. XML cannot hold most control characters even as references, so they are spelt out."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def port_name(text: str) -> str:
    return printable(text)[:_LONGEST_NAME] or "unnamed"


def c_string(text: str) -> str:
    """Octal escapes end after three digits, and leave no quote, backslash or trigraph."""
    plain = re.compile(r"[\w ()\[\].,:+-]", re.ASCII)
    return '"' + "".join(chr(byte) if plain.match(chr(byte)) else f"\\{byte:03o}" for byte in text.encode()) + '"'


def c_comment(lines: Iterable[str]) -> str:
    """The inside of a block comment, in ASCII, with nothing that ends it, nests in it or continues a line."""
    texts = (printable(line).replace("ω", "w").encode("ascii", "backslashreplace").decode() for line in lines)
    texts = (re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text) for text in texts)
    parts = (part for text in texts for part in textwrap.wrap(text, _WIDTH, subsequent_indent="  "))
    return "\n".join(f" * {part}{'.' * part.endswith(chr(92))}" for part in parts)
