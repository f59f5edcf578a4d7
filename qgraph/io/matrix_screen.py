"""What programs print around a matrix: prompts, its name and size, a scale, blocks of columns."""

import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from ..support.errors import QGraphError
from ..support.tasks import checkpoint
from .matrix_cells import COMMENT, refusal

_COMMENT_OR_PROMPT = rf"{COMMENT}|(sep=|>|julia>|octave:\d+>|In ?\[\d+\]:).*"
_OUTPUT_MARK = r"^\s*Out ?\[\d+\](//\w+)?[:=]"
_VARIABLE = r"\w+( data)? *="  # MATLAB's "U =", and qutip's "Qobj data ="
_SIZES = (
    r"(\d+) ?[×x] ?(\d+) +[^\W\d].*",  # Julia and MATLAB
    r"\[(\d+) rows x (\d+) columns\]",  # pandas
    r"Quantum object: .*shape ?= ?\((\d+), (\d+)\).*",
)
_ARMADILLO = r"\A(\s*)ARMA_MAT_TXT_\w+[ \t]*\n(\d+) (\d+)"
_SCALE = r"(?:Common scale factor is )?(1(?:\.0+)?e[-+]\d{1,3}) +\*"
_COLUMNS = r"Columns? (\d+)(?: (?:through|and|to) (\d+))?:?"
_R_HEADER = r"\[,(\d+)\](?:(?: +\[,\d+\])* +\[,(\d+)\])?"
_R_ROW_NUMBER = r"^ *\[\d+,\] +(?=[-\d])"
_WIDE_IMAGINARY_PART = r"(\d\.\d{4}) ([-+]\d\d\.\d{4}i)"  # MATLAB's 1.0000 +20.0000i


class Block(NamedTuple):
    """Some columns of a matrix: {line number: text}, and which they are said to be, from 1."""

    lines: dict[int, str]
    columns: range | None


class Screen(NamedTuple):
    """The blocks of a matrix from left to right, a factor for each entry, and a stated shape."""

    blocks: list[Block]
    scale: Decimal | None
    shape: tuple[int, int] | None


def read_screen(text: str, path: Path) -> Screen:
    """Sort the lines of a text. A plain table is one block."""
    text = re.sub(_ARMADILLO, r"\1\n\2x\3 matrix", text)
    blocks = [Block({}, None)]
    scale = None
    shape = None
    is_continued = False  # pandas ends the header of each block but the last with a backslash
    has_numbers = False
    for n, line in enumerate(text.split("\n"), start=1):
        checkpoint()
        line = re.sub(_OUTPUT_MARK, "", line)
        content = line.strip()
        factor = re.fullmatch(_SCALE, content)
        size = _stated_size(content)
        columns = _stated_columns(content)
        if re.fullmatch(_COMMENT_OR_PROMPT, content):
            continue
        if factor or re.fullmatch(_VARIABLE, content):
            if has_numbers:
                raise refusal(path, n, "a second matrix starts here. Keep one in each file.")
            if factor:
                scale = Decimal(factor[1])
        elif size:
            if shape and size != shape:
                raise refusal(path, n, "a second size is stated here. Keep one matrix.")
            shape = size
        elif columns:
            blocks.append(Block({}, columns))
        elif content:
            if content.endswith("  \\") and not blocks[-1].lines and "[" not in content:
                is_continued = True
                line = line.rstrip("\\ ")
            has_numbers = has_numbers or bool(re.match(r"[-+(\[{ ]*\.?\d", content))
            blocks[-1].lines[n] = _without_screen_marks(line)
        elif is_continued:
            blocks.append(Block({}, None))
            is_continued = False
    return Screen(_data_blocks(blocks, path), scale, shape)


def _stated_size(line: str) -> tuple[int, int] | None:
    for pattern in _SIZES:
        match = re.fullmatch(pattern, line)
        if match:
            return int(match[1]), int(match[2])
    return None


def _stated_columns(line: str) -> range | None:
    match = re.fullmatch(_COLUMNS, line) or re.fullmatch(_R_HEADER, line)
    if not match:
        return None
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def _without_screen_marks(line: str) -> str:
    line = re.sub(_R_ROW_NUMBER, "row ", line)
    return re.sub(_WIDE_IMAGINARY_PART, r"\1\2", line)


def _data_blocks(blocks: list[Block], path: Path) -> list[Block]:
    """Before the first block of stated columns there may be titles, but no numbers."""
    first, *others = blocks
    if not others or others[0].columns is None:
        return blocks
    if any(re.match(r"[-+( ]*\.?\d", line) for line in first.lines.values()):
        raise QGraphError(f"{path} has numbers above its first block of columns. Keep one matrix.")
    return others
