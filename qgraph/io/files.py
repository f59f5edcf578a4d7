"""Read a file within a limit on its size, and write one atomically."""

import os
import secrets
from pathlib import Path

from ..support.errors import QGraphError, brief

MEGABYTE = 2**20


def as_path(path: str | Path) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise QGraphError(f"Expected the path of a file, received {brief(path)}.")
    return Path(path)


def read_bytes(path: Path, most: int) -> bytes:
    """The content of a file, which is refused if it has more than `most` bytes."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = file.read((size or most) + 1) if size <= most else b""
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise QGraphError(f"Cannot read {path}: {cause}. Check the path.") from None
    if max(size, len(data)) > most:
        raise QGraphError(
            f"{path} is larger than the limit of {most // MEGABYTE} MB. "
            "Save a part of it, or build or load it in Python."
        )
    return data


def write_atomically(path: str | Path, content: str | bytes) -> None:
    """Write a file so that a failure leaves any earlier one as it was."""
    data = content.encode() if isinstance(content, str) else content
    target = as_path(path)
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
