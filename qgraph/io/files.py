"""Read text however it was saved, and write files whole or not at all."""

import codecs
import os
import secrets
import warnings
from pathlib import Path

from ..support.errors import QGraphError

MEGABYTE = 2**20

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # first, since it starts with the mark of UTF-16
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WORD_PROCESSOR = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "\u2009": " ", "“": '"', "”": '"', "‘": "'", "’": "'"}
)
_INVISIBLE = str.maketrans(dict.fromkeys("\ufeff\u200b\x1a"))


def read_bytes(path: Path, most: int) -> bytes:
    """The content of a file, which is refused if it has more than `most` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise QGraphError(f"Cannot read {path}: {cause}. Check the path.") from None
    if len(data) > most:
        raise QGraphError(
            f"{path} is larger than the limit of {most // MEGABYTE} MB. "
            "Build so large a system in Python."
        )
    return data


def decode(data: bytes, name: str | Path) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, else Windows-1252, with plain newlines.

    `name` is what a refusal calls the file.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8" or b"\0" in data:
            raise _not_text(name) from None
        text = data.decode("cp1252", errors="replace")
        _warn_of_guessed_letters(text, name)
    if "\0" in text:
        raise _not_text(name)
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def with_plain_typography(text: str) -> str:
    """Without the curly quotes, fixed spaces and invisible marks of a word processor."""
    return text.translate(_WORD_PROCESSOR).translate(_INVISIBLE)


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
    uncommented = "".join(line.partition("#")[0] for line in text.splitlines())
    letters = {letter for letter in uncommented if letter.isalpha() and letter > "µ"}
    if letters:
        warnings.warn(
            f"{name} is not UTF-8, and was read as Windows-1252, giving the letters "
            f"{''.join(sorted(letters))}. If they are wrong, save it as UTF-8.",
            stacklevel=3,
        )


def write_whole(path: str | Path, content: str | bytes) -> None:
    """Write a file so that a failure leaves any earlier one as it was."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            target.write_bytes(data)
        else:
            _write_and_rename(target.resolve(), data)
    except OSError as error:
        raise QGraphError(
            f"Cannot write {path}: {error.strerror}. Check the folder and its permissions."
        ) from None


def _write_and_rename(target: Path, data: bytes) -> None:
    temporary = target.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
