"""Read the text files of Lumerical's N-port S-parameter element (.sparam, .dat, .txt).

After an optional list of ports, each entry of the matrix is one block:

    ("output port", "mode label", output mode, "input port", input mode, "transmission"[, delay])
    (rows, 3)
    frequency in Hz    magnitude    phase in radians
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...support.errors import QGraphError, brief, listing
from ...support.limits import check_limits
from ...support.tasks import checkpoint
from ...symbolic.types import FloatArray
from .s_parameters import FileLine, SParameters, read_lines

_FIELD = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,]*?))\s*,""")
_SHAPE = re.compile(r"\(\s*([0-9]{1,9})\s*,\s*3\s*\)")
_EXAMPLE = '("port 2", "TE", 1, "port 1", 1, "transmission")'
_LOWEST_FREQUENCY = 1e6  # Hz; a column of wavelengths or of THz stays below it
_SAME_GRID = 1e-12  # relative


class _PortMode(NamedTuple):
    """Where light enters or leaves."""

    port: str
    mode: int


class _EntryBlock(NamedTuple):
    """One entry of the matrix. Its rows are (frequency, magnitude, phase), at rising frequency."""

    header: FileLine
    target: _PortMode
    source: _PortMode
    label: str  # of the target's mode
    delay: float
    rows: FloatArray


def read_lumerical(path: Path, modes: Sequence[int | str | None]) -> SParameters:
    """The S-parameters in a file, port by port, for one mode or two, each by number or label."""
    lines = [line for line in read_lines(path) if not line.text.startswith(("#", "!", "%"))]
    declared = []
    while lines and lines[0].text.startswith("["):
        name, *_ = _fields(lines.pop(0))
        declared.append(name)
    all_blocks = _blocks(lines)
    if len(modes) == 1:
        blocks = _of_one_mode(all_blocks, modes[0])
        places = {end: 0 for block in blocks for end in (block.target, block.source)}
    else:
        places = _places_by_axis(all_blocks, modes)
        blocks = [block for block in all_blocks if {block.target, block.source} <= places.keys()]
        if not blocks:
            raise QGraphError(f"No block joins the modes {listing(modes)}. Choose others.")
    ports = _ports(declared, all_blocks)

    frequencies = blocks[0].rows[:, 0]
    if frequencies[-1] < _LOWEST_FREQUENCY:
        raise QGraphError(
            f"Its first column goes up to {frequencies[-1]:.6g}. Write frequencies there, in Hz."
        )
    size = len(modes) * len(ports)
    shape = (len(frequencies), size, size)
    check_limits("Its matrices", "Export fewer ports.", memory=16.0 * np.prod(shape))
    matrices = np.zeros(shape, dtype=complex)
    delays = np.zeros(shape[1:])
    offsets = frequencies - (frequencies[0] + frequencies[-1]) / 2
    filled = set()
    for block in blocks:
        grid, magnitudes, phases = block.rows.T
        if len(grid) != len(frequencies) or not np.allclose(grid, frequencies, _SAME_GRID, 0):
            raise block.header.refusal(
                "This block has other frequencies than the first. Export all at the same ones."
            )
        row = len(modes) * ports.index(block.target.port) + places[block.target]
        column = len(modes) * ports.index(block.source.port) + places[block.source]
        if (row, column) in filled:
            raise block.header.refusal("An earlier block has the same ports and modes. Keep one.")
        filled.add((row, column))
        # A stated delay has been taken out of the phases, about the middle of the band.
        with np.errstate(invalid="ignore"):  # what is not finite is refused later
            total = phases + 2 * np.pi * block.delay * offsets
            matrices[:, row, column] = magnitudes * np.exp(1j * total)
            delays[row, column] = block.delay + _unwrapped_delay(frequencies, phases)
    return SParameters(frequencies, matrices, delays)


def _fields(line: FileLine) -> list[str]:
    """What stands between the commas in a line's brackets, without quotes."""
    return ["".join(groups).strip() for groups in _FIELD.findall(line.text[1:-1] + ",")]


def _blocks(lines: list[FileLine]) -> list[_EntryBlock]:
    if not lines:
        raise QGraphError("It has no data. Check that the file is complete.")
    starts = [
        n
        for n, line in enumerate(lines)
        if n == 0 or (line.text.startswith("(") and line.text.count(",") > 1)
    ]
    return [_block(lines[start:end]) for start, end in zip(starts, [*starts[1:], len(lines)])]


def _block(lines: list[FileLine]) -> _EntryBlock:
    checkpoint()
    header, *body = lines
    fields = _fields(header)
    if len(fields) not in (6, 7) or not header.text.endswith(")"):
        raise header.refusal(f"Expected a header such as {_EXAMPLE}, found {brief(header.text)}.")
    target, label, target_mode, source, source_mode, kind, *stated = fields
    if kind.lower() != "transmission":
        raise header.refusal(f"Data of the type {brief(kind)} are not read. Export 'transmission'.")
    if not (target_mode.isdecimal() and source_mode.isdecimal()):
        raise header.refusal(f"Modes must be whole numbers, as in {_EXAMPLE}.")
    delay = FileLine(header.number, " ".join(stated)).numbers() or [0.0]
    shape = _SHAPE.fullmatch(body[0].text) if body else None
    if shape is None:
        raise header.refusal("The next line must be (number of rows, 3). Sweeps are not read.")
    rows = []
    for line in body[1:]:
        rows.append(line.numbers())
        if len(rows[-1]) != 3:
            raise line.refusal("A row needs three numbers: frequency, magnitude and phase.")
    if not rows or len(rows) != int(shape[1]):
        raise header.refusal(
            f"This block announces {shape[1]} rows, but has {len(rows)}. Check that the file is "
            "complete."
        )
    rows.sort(key=lambda row: row[0])
    ends = _PortMode(target, int(target_mode)), _PortMode(source, int(source_mode))
    return _EntryBlock(header, *ends, label, delay[0], np.array(rows))


def _of_one_mode(blocks: list[_EntryBlock], mode: int | str | None) -> list[_EntryBlock]:
    """The blocks from a mode to itself. With one mode at each port, there is nothing to choose."""
    labels = {block.target.mode: block.label for block in blocks}
    choices = listing(f"{number} ({label!r})" for number, label in sorted(labels.items()))
    if mode is None:
        ends = {end for block in blocks for end in (block.target, block.source)}
        if len(ends) > len({end.port for end in ends}):
            raise QGraphError(f"It has several modes. Choose one with mode=, from: {choices}.")
        return blocks
    wanted = str(mode).lower()
    numbers = [n for n, label in labels.items() if wanted in (str(n), label.lower())]
    chosen = [block for block in blocks if [block.target.mode] == [block.source.mode] == numbers]
    if not chosen:
        raise QGraphError(f"No single mode is called {brief(mode)}. Choose from: {choices}.")
    return chosen


def _places_by_axis(
    blocks: list[_EntryBlock], modes: Sequence[int | str | None]
) -> dict[_PortMode, int]:
    """0 for each end that is H, and 1 for V. A label may have another number at each port."""
    by_number = {block.target.mode: block.label for block in blocks}
    labels = {block.source: by_number.get(block.source.mode, "") for block in blocks}
    labels |= {block.target: block.label for block in blocks}
    places: dict[_PortMode, int] = {}
    for place, mode in enumerate(modes):
        wanted = str(mode).lower()
        ends = [end for end, label in labels.items() if wanted in (str(end.mode), label.lower())]
        if not ends or len(ends) > len({end.port for end in ends}) or places.keys() & ends:
            choices = listing(f"{n} ({label!r})" for n, label in sorted(by_number.items()))
            raise QGraphError(
                f"{brief(mode)} does not name one mode of its own at each port. Give those for H "
                f"and V, as in mode=[1, 2], from: {choices}."
            )
        places |= dict.fromkeys(ends, place)
    return places


def _ports(declared: list[str], blocks: list[_EntryBlock]) -> list[str]:
    """Names that differ only in a last number go by it, and others as the file first names them."""
    used = [end.port for block in blocks for end in (block.source, block.target)]
    # A line such as [2, 2] only counts the ports on the left and on the right.
    named = [name for name in declared if name in used or not name.isdecimal()]
    names = list(dict.fromkeys(named + used))
    stems = {name.rstrip("0123456789") for name in names}
    stem = min(stems)
    if len(stems) == 1 and stem not in names:
        names.sort(key=lambda name: int(name.removeprefix(stem)))
    return names


def _unwrapped_delay(frequencies: FloatArray, phases: FloatArray) -> float:
    """The delay in a column of phases that is unwrapped, and too steep to be found from phasors."""
    steps = np.diff(phases)
    is_unwrapped = np.ptp(phases) > 2 * np.pi
    if not is_unwrapped or np.median(abs(steps)) <= np.pi or frequencies[0] == frequencies[-1]:
        return 0.0
    return float((phases[-1] - phases[0]) / (frequencies[-1] - frequencies[0]) / (2 * np.pi))
