"""Tell the entries of a table from its titles, headers, row names, size and totals.

Words are never entries. Whole numbers may be either, so they are dropped only where the layout
shows them to be labels. Where it does not, but they count the rows or columns and no passive
system could have them as amplitudes, the table is refused.
"""

import re
from pathlib import Path

import numpy as np

from ...support.tasks import checkpoint
from ...symbolic.types import ComplexArray
from .cells import TableRow
from .matrix_entries import Entries, filled_rows, parse_entries
from .numbers import refusal

_LARGEST_AMPLITUDE = 1.05  # 1, and the error of a measurement
_ROUNDING = 4 * np.finfo(float).eps  # of a norm near 1
_PRINTED_DIGITS = 1e-3  # the relative error of a total that was printed short

_LATEST_HEADER = 100  # rows; each try reads a whole column, so the search must end
_NO_CORNER = "?"  # stands in for the cell above the first column, where a header has none
_WORD_IN_A_NUMBER = r"(?i)(nan|inf|infinity|sqrt|exp|cos|sin|pi|[ij])\b|E\^|(?-i:im)\b"
_INDEX_WORD = (
    r"(?:(?:in|out)(?:put)?s?(?:[ _]?(?:mode|port))?|modes?|ports?|rows?|col(?:umn)?s?|channel"
    r"|index|idx|id|no\.?|nr\.?|number|from|to|unnamed: 0|#)"
)
_INDEX_NAME = rf"(?i){_INDEX_WORD}(?: *[\\/|] *{_INDEX_WORD})?"
_PORT_WORDS = ("in", "out", "input", "output")  # which name an index, or just one port
_VALUE_WORDS = ("value", "val", "entry", "element", "amplitude", "data")
_SUMMARY = r"(?i)((grand|row|col|column)[ _]?|sub)?(totals?|sums?|mean|average|avg|std|norm|Σ)\b.*"
_PARTS_OF_A_NUMBER = (
    (r"re|real", r"im|imag|imaginary"),
    (r"abs|mag|magnitude|amp|amplitude|modulus|db", r"arg|angle|phase"),
)


def table_matrix(rows: list[TableRow], path: Path) -> Entries:
    """The entries of a table, without what surrounds them."""
    rows = filled_rows(rows, path)
    header, rows = _split_headings(rows)
    if header:
        _refuse_other_layouts(header, path)
    rows = _without_summaries(header, rows, path)
    if _has_row_labels(header, rows, path):
        rows = _without_first_column(rows)
    rows = _without_size_line(rows, path)
    entries = parse_entries(rows, path)
    _refuse_hidden_labels(rows, np.array(entries, dtype=complex), path)
    return entries


def is_name(cell: str) -> bool:
    """Text that cannot be a number, not even a mistyped one."""
    starts_with_letter = re.match(r"[^\W\d]", cell)
    if not starts_with_letter or re.match(_WORD_IN_A_NUMBER, cell):
        return False
    return "*" not in cell and "^" not in cell


def _is_label(cell: str) -> bool:
    """An empty cell, or a name."""
    return not cell or is_name(cell)


def _is_whole(cell: str) -> bool:
    return bool(re.fullmatch(r"[0-9]{1,9}(\.0*)?", cell))


def _are_indices(cells: list[str]) -> bool:
    """Whether the cells are whole numbers that all differ."""
    return all(map(_is_whole, cells)) and len(set(cells)) == len(cells)


def _is_numbering(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, … or 1, 2, …, written without a point."""
    counted = [str(n) for n in range(len(cells) + 1)]
    return cells in (counted[:-1], counted[1:])


def _first_column(rows: list[TableRow]) -> list[str]:
    return [row.cells[0] for row in rows]


def _without_first_column(rows: list[TableRow]) -> list[TableRow]:
    return [TableRow(row.line, row.cells[1:]) for row in rows]


def _split_headings(rows: list[TableRow]) -> tuple[TableRow | None, list[TableRow]]:
    """The header, with a cell above each column, and the rows below all titles and headers.

    The header of numbered columns comes back with an empty corner, which marks row labels.
    """
    sample = next((row for row in reversed(rows) if not _is_summary(row.cells[0])), rows[-1]).cells
    header = None
    start = 0
    while start < len(rows) - 1:
        checkpoint()
        line, cells = rows[start]
        if start < _LATEST_HEADER and _numbers_columns(cells, len(sample), rows[start + 1 :]):
            header = TableRow(line, ["", *cells[-(len(sample) - 1) :]])
        elif not _is_heading(cells, sample):
            break
        elif len(cells) == len(sample) and any(cells[1:]):
            header = rows[start]
        elif len(cells) == len(sample) - 1 and all(cells) and header is None:
            header = TableRow(
                line, [_NO_CORNER, *cells]
            )  # R leaves the corner out; or this is a title
        start += 1
    return header, rows[start:]


def _numbers_columns(cells: list[str], width: int, below: list[TableRow]) -> bool:
    """Whether a row numbers the columns of a table that has a column of labels in its `width`."""
    corner, *rest = cells
    indices = [cell for cell in rest if not _is_summary(cell)]
    if width < 2 or not indices or not _are_indices(indices):
        return False
    column = [row.cells[0] for row in below if any(row.cells[1:])]
    labels = [cell for cell in column if not _is_summary(cell)]
    has_names = all(map(is_name, labels))
    is_numbered = _is_numbering(labels) or labels == indices
    if len(cells) == width - 1:  # as pandas and R print it
        return _is_numbering(cells) and len(labels) > 1 and (has_names or is_numbered)
    if len(cells) != width:
        return False
    if not corner:
        return _is_numbering(indices) or has_names or is_numbered
    if not has_names and _are_indices(labels):
        return _names_an_index(corner) or (is_name(corner) and is_numbered and len(indices) > 1)
    # Above row names, `in, 0, 1` may be a row of amplitudes that is called "in".
    is_port = corner.casefold() in _PORT_WORDS
    return has_names and _names_an_index(corner) and _is_numbering(indices) and not is_port


def _names_an_index(cell: str) -> bool:
    return bool(re.fullmatch(_INDEX_NAME, cell))


def _is_heading(cells: list[str], sample: list[str]) -> bool:
    """Whether a row is a title or a header of names, given a `sample` of the data."""
    first, *rest = cells
    is_title = is_name(first) and (len(cells) != len(sample) or not any(rest))
    if is_title and not _is_label(sample[0]):
        return True
    names = [cell for cell in cells if cell not in ("I", "i", "j")]  # a port, or √−1
    return any(names) and all(_is_label(cell) or cell == "im" for cell in names)


def _refuse_other_layouts(header: TableRow, path: Path) -> None:
    """A header may show that the columns are not those of a matrix."""
    names = [cell.casefold() for cell in header.cells]
    if names[0] == _NO_CORNER:  # perhaps a title
        return
    words = [re.findall(r"[a-z]+", name) for name in names]
    for halves in _PARTS_OF_A_NUMBER:
        first, second = (
            {n for n, cell in enumerate(words) if any(re.fullmatch(half, word) for word in cell)}
            for half in halves
        )
        if first - second and second - first:
            raise refusal(
                path,
                header.line,
                "the columns hold the two parts of complex numbers. "
                "Write each entry in one cell, as 0.6+0.8i.",
            )
    indices = [n for n, name in enumerate(names) if name in ("mode", "port", "index", "row")]
    if indices == [len(names) - 1] and len(names) > 2:
        raise refusal(path, header.line, f"{names[-1]!r} may number the rows. Put it first.")
    positions = [name for name in names[:2] if _names_an_index(name) or name in ("i", "j")]
    if len(set(positions)) == 2 and len(names) == 3 and names[2] in _VALUE_WORDS:
        raise refusal(
            path,
            header.line,
            "this is a list of entries. Write one row of the matrix on each line.",
        )


def _is_summary(cell: str) -> bool:
    return bool(re.fullmatch(_SUMMARY, cell))


def _summaries(names: list[str]) -> list[int]:
    """The places of the totals among some labels. Beside a difference port, a sum is a port."""
    if any(re.match(r"(?i)diff|delta|Δ", name) for name in names):
        return [n for n, name in enumerate(names) if name.casefold().startswith("total")]
    found = [n for n, name in enumerate(names) if _is_summary(name)]
    return found if len(found) < len(names) else []


def _without_summaries(header: TableRow | None, rows: list[TableRow], path: Path) -> list[TableRow]:
    """Drop the rows and columns called total, mean and the like."""
    extra_rows = _summaries(_first_column(rows))
    extra_columns = []
    if header and header.cells[0] != _NO_CORNER:
        extra_columns = [n for n in _summaries(header.cells) if n > 0]
    kept = [
        TableRow(row.line, [cell for n, cell in enumerate(row.cells) if n not in extra_columns])
        for place, row in enumerate(rows)
        if place not in extra_rows
    ]
    dropped = [TableRow(rows[n].line, rows[n].cells[:1]) for n in extra_rows]
    if header:
        dropped += [TableRow(header.line, [header.cells[n]]) for n in extra_columns]
    if len(dropped) == 1 and re.match(r"(?i)sum|Σ", dropped[0].cells[0]):
        has_labels = _has_row_labels(header, kept, path)
        if len(kept) != len(kept[0].cells) - int(has_labels):
            raise refusal(
                path,
                dropped[0].line,
                f"{dropped[0].cells[0]!r} may be a port or a total. Rename it, or remove it.",
            )
    return kept


def _has_row_labels(header: TableRow | None, rows: list[TableRow], path: Path) -> bool:
    column = _first_column(rows)
    if min(len(row.cells) for row in rows) < 2:
        return False
    if all(map(is_name, column)):
        return True
    if header is None:
        return False
    corner = header.cells[0]
    if not corner:
        _require_labels(header, rows, path)
        return True
    rest = _without_first_column(rows)
    is_index = _names_an_index(corner) and corner.casefold() not in _PORT_WORDS
    if is_index and _are_indices(column):
        return _is_numbering(column) or _is_square(rest) or _has_gain(_array(rows, path))
    if not _is_numbering(column) or not _is_square(rest) or len(rows) < 2:
        return False
    matrix = _array(rows, path)
    is_distinct = corner == _NO_CORNER or _names_an_index(corner) or not _are_all_whole(rest)
    return is_distinct and _has_gain(matrix) and _are_amplitudes(matrix[:, 1:])


def _require_labels(header: TableRow, rows: list[TableRow], path: Path) -> None:
    """An empty corner stands above row labels, even if those are numbers."""
    for line, cells in rows:
        if not cells[0]:
            raise refusal(path, line, "this row has no name, so it may be a total. Name it.")
    column = _first_column(rows)
    if len(set(column)) < len(column) and not any(map(is_name, column)):
        raise refusal(
            path,
            header.line,
            "this looks like a header, but the row numbers below it repeat. "
            "Keep one matrix, and give each row all its entries.",
        )


def _without_size_line(rows: list[TableRow], path: Path) -> list[TableRow]:
    """Programs in C and Fortran often start a file with the numbers of rows and columns."""
    first, *rest = rows
    if len(rest) < 2:
        return rows
    size = [str(len(rest)), str(len(rest[0].cells))]
    stated = [word for cell in first.cells for word in cell.split()]
    if stated != size and stated * 2 != size:
        return rows
    if sum(map(bool, first.cells)) != len(rest[0].cells) or len(stated) > len(first.cells):
        return rest
    if not _are_amplitudes(_array(rest, path)):
        return rows
    if _are_all_whole(rest):
        raise refusal(
            path, first.line, "this row may be the size. Remove it, or write its numbers as 2.0."
        )
    return rest


def _refuse_hidden_labels(rows: list[TableRow], matrix: ComplexArray, path: Path) -> None:
    """Numbers and totals that nothing marks as such."""
    first_row, left = rows[0].cells, _first_column(rows)
    hint = "Remove them, or write 1.0 for 1."
    is_above_a_square = len(rows) == len(first_row) + 1 > 2 and _is_numbering(first_row)
    if _may_number_columns(first_row, matrix) or (is_above_a_square and _has_gain(matrix)):
        raise refusal(path, rows[0].line, f"this row may be column numbers. {hint}")
    if _may_number_columns(left, matrix.T):
        raise refusal(path, rows[0].line, f"the first column may be row numbers. {hint}")
    is_framed = min(matrix.shape) > 2 and _is_numbering(first_row[1:]) and _is_numbering(left[1:])
    if is_framed and _are_amplitudes(matrix[1:, 1:]) and _has_gain(matrix):
        raise refusal(path, rows[0].line, f"the rows and columns may be numbered. {hint}")
    if _are_all_whole(rows):
        return
    for side, lines in (("row", matrix), ("column", matrix.T)):
        if _ends_in_totals(lines):
            raise refusal(
                path,
                rows[-1].line,
                f"the last {side} is the total of the others. "
                "Remove it, or if it is data, put the matrix in brackets.",
            )


def _may_number_columns(first: list[str], matrix: ComplexArray) -> bool:
    """Whether the `first` row of a matrix is more likely to number the columns."""
    height, width = matrix.shape
    if width < 2 or height < 2 or matrix.shape == (2, 2) or not _is_numbering(first):
        return False
    if not _are_amplitudes(matrix[1:]):
        return False
    return _has_gain(matrix[:, 1:2]) or abs(matrix[0, -1]) > 1


def _ends_in_totals(matrix: ComplexArray) -> bool:
    """Whether the last row sums a square matrix, or its powers, and adding it gives gain."""
    body, last = matrix[:-1], matrix[-1]
    if len(body) < 2 or len(body) != len(last) or not _are_amplitudes(body):
        return False
    totals = (body.sum(axis=0), np.sum(abs(body) ** 2, axis=0))
    is_total = any(np.allclose(last, total, rtol=_PRINTED_DIGITS, atol=0) for total in totals)
    return is_total and bool(np.linalg.norm(matrix, 2) > _LARGEST_AMPLITUDE)


def _array(rows: list[TableRow], path: Path) -> ComplexArray:
    return np.array(parse_entries(rows, path), dtype=complex)


def _is_square(rows: list[TableRow]) -> bool:
    return len(rows) == len(rows[0].cells)


def _are_all_whole(rows: list[TableRow]) -> bool:
    return all(cell.lstrip("+-").isdecimal() for row in rows for cell in row.cells)


def _are_amplitudes(matrix: ComplexArray) -> bool:
    return bool(abs(matrix).max() <= _LARGEST_AMPLITUDE)


def _has_gain(matrix: ComplexArray) -> bool:
    """Whether some row or column alone carries more power than went in."""
    if not _are_amplitudes(matrix):
        return True
    norms = [np.linalg.norm(matrix, axis=axis).max() for axis in (0, 1)]
    return bool(max(norms) > 1 + _ROUNDING)
