"""The number in one cell, as spreadsheets, instruments and programs write it.

1,234 may be 1.234 or 1234. So `decimal_mark` first finds the mark that fits a whole table, and
`parse_number` then reads each cell with it.
"""

import re
from collections.abc import Iterable
from pathlib import Path

from ...support.errors import QGraphError, brief, warn

_EXPONENT = r"(?:[eEdD][-+]?\d{1,4})?"
NUMBER = re.compile(
    r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+"
    r"|[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))(?:\.\d*|,\d+))?)"
    rf"{_EXPONENT}(?: ?%)?",
    re.ASCII,
)
"""A real number, with either decimal mark, and perhaps thousands separators or a percent sign."""

ERROR_NAMES = r"DIV/0!|N/A|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!|CALC!"
_CAPITAL = r"[^\W\d_a-zß-ÿа-я]"
TRANSLATED_ERROR = rf"NV|N/[BDV]|I/T|YOK|Н/Д|Δ/Υ|HIÁNYZIK|[¡¿]?{_CAPITAL}(?:{_CAPITAL}|[/.0_])+[!?]"
"""What follows the # of a spreadsheet's error, in the languages of Excel."""

_SPREADSHEET_ERROR = re.compile(rf"#(?:{ERROR_NAMES}|{TRANSLATED_ERROR}|##+)")
_NOT_FINITE = re.compile(r"[-+]?(?:nan|inf|infinity|∞|1\.#(?:inf|ind|qnan)0*)")
_MISSING = {"", "-", "--", "na", "n/a", "null", "none"}

IN_ACCOUNTING_BRACKETS = re.compile(r"\([0-9.,]+\)")
"""A spreadsheet's accounting format writes −0.6 as (0.6)."""

_OTHER_MARK = {".": ",", ",": "."}
_REAL_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}' ]\d{{3}})+)(?:[{mark}]\d*)?{_EXPONENT}(?: ?%)?"
    )
    for mark, other in _OTHER_MARK.items()
}
_GROUPED_DECIMALS = re.compile(r"(?<=\.)(?:\d{3} )+(?=\d)")  # 0.123 456
_SPACE_BESIDE_A_SIGN = re.compile(r"(?<![\d.]) +| +(?![\d.])")  # any but one between digits

_PART = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+|[-+][0-9]{3})?"
_PAIR = rf"\( *({_PART}) *, *({_PART}) *\)"
_JOINED_PAIR = re.compile(rf"\(({_PART})&({_PART})\)")
_FOREIGN_EXPONENT = re.compile(r"(?<=[0-9.])[dDf](?=[-+]?[0-9])")  # Fortran's 1d-3, Julia's 1f-3
_BARE_EXPONENT = re.compile(r"^([-+]?[0-9]?\.[0-9]+)([-+][0-9]{3})$")  # Fortran's 0.1-100
_JULIA_UNIT = re.compile(r"(?<![^\W\d])im\b(?! *\()")
_JULIA_ZERO = "⋅"


class AmbiguousSeparator(QGraphError):
    """No number in a table tells whether 1,234 has decimals or thousands."""


def refusal(path: Path, line: int, cause: str) -> QGraphError:
    return QGraphError(f"{path}, line {line}: {cause}")


def is_missing(cell: str) -> bool:
    """Whether a cell stands for a number that is not there."""
    if cell.startswith("#"):
        return bool(_SPREADSHEET_ERROR.fullmatch(cell.upper()))
    return cell.lower() in _MISSING or bool(_NOT_FINITE.fullmatch(cell.lower()))


def parse_number(cell: str, mark: str = ".", thousands: bool = True) -> complex | None:
    """The real or complex number in a cell, or None if it holds anything else.

    Args:
        cell: such as 1,5e3 or 1'234.5 or 12% or 1d-3 or 0.6 + 0.8im or nan
        mark: the decimal mark
        thousands: whether digits may be grouped
    """
    if cell.startswith("(") and IN_ACCOUNTING_BRACKETS.fullmatch(cell):
        return None
    has_other_mark = _OTHER_MARK[mark] in cell
    text = cell.replace(mark, ".")
    if not has_other_mark and (number := _python_number(text)) is not None:
        return number  # the usual case, and by far the quickest
    if thousands and NUMBER.fullmatch(cell) and _REAL_WITH_MARK[mark].fullmatch(cell):
        text = re.sub(rf"[{_OTHER_MARK[mark]}' ]", "", cell).replace(mark, ".")
    elif has_other_mark or not any(map(str.isdigit, cell)):
        return None
    elif thousands:
        text = _GROUPED_DECIMALS.sub(lambda groups: groups[0].replace(" ", ""), text)
    text = _SPACE_BESIDE_A_SIGN.sub("", in_usual_notation(text))
    number = _python_number(text.removesuffix("%"))
    return number / 100 if number is not None and text.endswith("%") else number


def _python_number(text: str) -> complex | None:
    """As Python reads it, but with i or I for j too."""
    if text.endswith(("i", "I", "i)", "I)")):
        text = text.replace("i", "j").replace("I", "j")
    try:
        return complex(text)
    except ValueError:
        return None


def decimal_mark(
    cells: Iterable[tuple[int, str]], delimiter: str, path: Path, given: str | None, option: str
) -> str:
    """The mark that fits every (line, cell).

    If both fit, a point is taken as decimal: with a warning between tabs, which spreadsheets of
    any language write. Between semicolons, and for a comma, `AmbiguousSeparator` is raised.

    Args:
        cells, delimiter, path: of the table
        given: the mark, if the user has stated it
        option: how to state it, with {} for the mark
    """
    marked = [(line, cell) for line, cell in cells if "." in cell or "," in cell]
    if given is not None:
        for line, cell in marked:
            if not _fits(cell, given):
                raise refusal(path, line, f"{brief(cell)} contradicts {option.format(given)}.")
        return given
    needs_comma = next((x for x in marked if not _fits(x[1], ".")), None)
    needs_point = next((x for x in marked if not _fits(x[1], ",")), None)
    if needs_comma and needs_point:
        (_, earlier), (line, cell) = sorted([needs_comma, needs_point])
        raise refusal(
            path,
            line,
            f"{brief(cell)} and the earlier {brief(earlier)} differ in their decimal mark. "
            "Use one kind.",
        )
    if needs_comma or needs_point:
        return "," if needs_comma else "."
    for line, cell in marked:
        if "," in cell or delimiter == ";":
            raise AmbiguousSeparator(
                f"{path}, line {line}: {brief(cell)} may have a decimal mark or a thousands "
                f"separator, and no other number settles which. {_how_to_settle(cell, option)}"
            )
    if marked and delimiter == "\t":
        warn_of_decimals(marked[0][1], path, option)
    return "."


def warn_of_decimals(cell: str, path: Path, option: str) -> None:
    warn(
        f"{path}: {cell} is read with decimals, though no number rules out thousands. "
        f"{_how_to_settle(cell, option)}"
    )


def _how_to_settle(cell: str, option: str) -> str:
    mark = "," if "," in cell else "."
    decimals, thousands = option.format(mark), option.format(_OTHER_MARK[mark])
    return f"Give {decimals} for decimals, or {thousands} for thousands."


def _fits(cell: str, mark: str) -> bool:
    """Whether a cell can have this decimal mark. Only a real number can have thousands."""
    if _OTHER_MARK[mark] not in cell and (cell.count(mark) < 2 or not NUMBER.fullmatch(cell)):
        return True
    if mark not in cell and "e" in cell.lower():  # 1.234e5 has none
        return False
    return bool(_REAL_WITH_MARK[mark].fullmatch(cell))


def in_usual_notation(cell: str) -> str:
    """A number of C++, Fortran or Julia as Python or MATLAB would write it."""
    pair = _JOINED_PAIR.fullmatch(cell)
    if pair:
        real, imaginary = map(in_usual_notation, pair.groups())
        sign = "" if imaginary.startswith(("+", "-")) else "+"
        return f"{real}{sign}{imaginary}i"
    if cell == _JULIA_ZERO:
        return "0"
    if _JULIA_UNIT.search(cell):
        cell = re.sub(r" ([-+]) ", r"\1", _JULIA_UNIT.sub("i", cell))
    cell = _FOREIGN_EXPONENT.sub("e", cell.replace("//", "/"))
    return _BARE_EXPONENT.sub(r"\1e\2", cell)


def with_pairs_joined(text: str) -> str:
    """The (re, im) of C++ and Fortran becomes (re&im), which no delimiter splits."""
    text = re.sub(rf"(?i)\b(?:complex|d?cmplx){_PAIR}", r"((\1)+(\2)*I)", text)
    text = re.sub(rf"(?<![\w*/^+-]){_PAIR}(?![\w*/^])", r"(\1&\2)", text)
    return text.replace(")(", ") (") if "&" in text else text


def is_pair(cell: str) -> bool:
    return bool(_JOINED_PAIR.fullmatch(cell))
