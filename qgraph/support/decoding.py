"""Text from the bytes of a file, in whichever encoding it was saved."""

import codecs
from pathlib import Path

from .errors import QGraphError, warn

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # first, since it starts with the mark of UTF-16
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORD_PROCESSOR = {
    "\xa0": " ",
    "\u202f": " ",
    "\u2009": " ",
    "“": '"',
    "”": '"',
    "‘": "'",
    "’": "'",
}
_INVISIBLE = dict.fromkeys("\ufeff\u200b\x1a", "")


def decode(data: bytes, name: str | Path, strict: bool = True) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, else Windows-1252, with plain newlines.

    Args:
        data: the content of a file
        name: what a message calls the file
        strict: False for a format whose data do not depend on the code page. What cannot be
            decoded is then replaced, with no guess and no warning.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, errors="strict" if strict else "replace")
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in data:
            raise _not_text(name) from None
        text = data.decode("cp1252", errors="replace")
        _warn_of_guessed_letters(text, name)
    if "\0" in text:
        raise _not_text(name)
    text = text.removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def with_plain_typography(text: str) -> str:
    """Without the curly quotes, fixed spaces and invisible marks of a word processor."""
    for mark, plain in (_WORD_PROCESSOR | _INVISIBLE).items():
        text = text.replace(mark, plain)  # str.translate takes 80 ns a character beyond ASCII
    return text


def with_plain_numbers(text: str) -> str:
    """With plain typography, and with - for the minus sign −."""
    return with_plain_typography(text).replace("−", "-")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of its first character.
    if data[:1] == b"\0":
        return "utf-16-be"
    if data[1:2] == b"\0":
        return "utf-16-le"
    return "utf-8"


def _not_text(name: str | Path) -> QGraphError:
    return QGraphError(f"{name} is not a text file. Save it as UTF-8 text.")


def _warn_of_guessed_letters(text: str, name: str | Path) -> None:
    """Code pages agree on ° and µ, but not on the letters after them."""
    uncommented = "".join(
        line.partition("#")[0] for line in text.splitlines() if not line.isascii()
    )
    letters = {letter for letter in uncommented if letter.isalpha() and letter > "µ"}
    if letters:
        warn(
            f"{name} is not UTF-8, and was read as Windows-1252, giving the letters "
            f"{''.join(sorted(letters))}. If they are wrong, save it as UTF-8."
        )
