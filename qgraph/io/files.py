"""Read text however it was saved, and write files whole or not at all."""

import codecs
import os
import secrets
import warnings
from pathlib import Path

from ..support.errors import QGraphError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORD_PROCESSOR = str.maketrans(
    {"\xa0": " ", "\u202f": " ", "\u2009": " ", "“": '"', "”": '"', "‘": "'", "’": "'"}
)
_INVISIBLE = str.maketrans(dict.fromkeys("\ufeff\u200b\x1a"))


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(most + 1)
    except (OSError, ValueError) as error:
        raise QGraphError(
            f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path."
        ) from None
    if len(data) > most:
        raise QGraphError(
            f"{path} is larger than the limit of {most // 2**20} MB. Build so large a system in Python."
        )
    return data


def decode(data: bytes, name: object) -> str:
    """UTF-8, UTF-16 or UTF-32, else Windows-1252; with any line endings."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace") if encoding == "utf-8" else "\0"
        # Code pages agree on ° and µ, but not on letters.
        letters = {
            c
            for line in text.splitlines()
            for c in line.partition("#")[0]
            if c.isalpha() and c > "µ"
        }
        if letters and "\0" not in text:
            guess = f"{name} is not UTF-8, and was read as Windows-1252, giving the letters {''.join(sorted(letters))}."
            warnings.warn(f"{guess} If they are wrong, save it as UTF-8.", stacklevel=2)
    if "\0" in text:
        raise QGraphError(f"{name} is not a text file. Save it as UTF-8 text.")
    return (
        text.replace("\r\n", "\n")
        .replace("\r", "\n")
        .translate(_WORD_PROCESSOR)
        .translate(_INVISIBLE)
    )


def write_whole(path: str | Path, content: str | bytes) -> None:
    """Write beside the target and then rename, so that a failure leaves any earlier file as it was."""
    data = content.encode() if isinstance(content, str) else content
    target = Path(path)
    try:
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            target.write_bytes(data)
            return
        target = target.resolve()
        draft = target.with_name(f".{secrets.token_hex(6)}.part")
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise QGraphError(
            f"Cannot write {path}: {error.strerror}. Check the folder and its permissions."
        ) from None
