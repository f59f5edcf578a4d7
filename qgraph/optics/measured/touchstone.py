"""Read Touchstone files, versions 1.0 to 2.1."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...support.errors import QGraphError, brief
from ...support.tasks import checkpoint
from ...symbolic.types import ComplexArray, FloatArray
from .s_parameters import FileLine, SParameters, read_lines

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}
_CHOICES = {"unit": tuple(_HERTZ), "parameter": tuple("syzhg"), "format": ("ma", "db", "ri")}
_VERSIONS = ("2.0", "2.1")
_KEYWORDS = (
    "version",
    "number of ports",
    "two-port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "network data",
    "noise data",
    "end",
)
_NOISE_COLUMNS = 5
_PORT_IMPEDANCE = re.compile(r"!\s*port impedance\s*([-+.\d][-+.\de\s]*)$", re.IGNORECASE)
_MORE_NUMBERS = re.compile(r"!([-+.\de\s]+)$", re.IGNORECASE)
_OTHER_WAVES = re.compile(r"uses the (power|pseudo) definition")  # as scikit-rf marks them


class _OptionLine(NamedTuple):
    """The option line, with the format's defaults."""

    unit: str = "ghz"
    parameter: str = "s"
    format: str = "ma"
    resistances: tuple[float, ...] = (50.0,)


class _Sections(NamedTuple):
    """A file without its comments: the lines after each keyword. Version 1 has only data."""

    options: _OptionLine
    keywords: dict[str, list[FileLine]]
    data: list[FileLine]

    def choice(self, keyword: str, allowed: tuple[str, ...]) -> str | None:
        """The word after a keyword, if the file has that keyword."""
        if keyword not in self.keywords:
            return None
        word = self._text(keyword)
        if word not in allowed:
            raise QGraphError(f"[{keyword}] is {brief(word)}. Choose from: {', '.join(allowed)}.")
        return word

    def count(self, keyword: str) -> int:
        """The number after a keyword that the file must have."""
        word = self._text(keyword)
        if not re.fullmatch(r"0*[1-9][0-9]{0,8}", word):
            raise QGraphError(f"Version 2 needs [{keyword}], with a number from 1 up. Add it.")
        return int(word)

    def _text(self, keyword: str) -> str:
        return " ".join(line.text for line in self.keywords.get(keyword, [])).lower()


def read_touchstone(path: Path) -> SParameters:
    """The S-parameters in a file, each in the reference impedance that it gives."""
    lines = read_lines(path)
    sections = _sections(lines)
    options = sections.options
    is_version_1 = sections.choice("version", _VERSIONS) is None
    if is_version_1:
        ports = _ports_of_version_1(path, sections.data)
    else:
        ports = sections.count("number of ports")
    layout = sections.choice("matrix format", ("full", "lower", "upper")) or "full"
    entries = ports**2 if layout == "full" else ports * (ports + 1) // 2
    data = sections.data
    if is_version_1 and ports == 2:
        data = _without_noise(data)
    rows = _rows(data, 1 + 2 * entries, whole_pairs=is_version_1)
    if not is_version_1 and len(rows) != sections.count("number of frequencies"):
        raise QGraphError(
            f"It has data at {len(rows)} frequencies, but [Number of Frequencies] says "
            f"{sections.count('number of frequencies')}. Check that the file is complete."
        )

    matrices = _matrices(_complex(rows[:, 1::2], rows[:, 2::2], options.format), ports, layout)
    if ports == 2 and (is_version_1 or _has_21_first(sections, matrices)):
        matrices = matrices.swapaxes(1, 2)
    resistances = _resistances(sections, ports)
    impedances = np.tile(resistances + 0j, (len(rows), 1))
    if options.parameter == "s":
        impedances = _commented_impedances(lines, impedances)
    elif is_version_1:  # its values are normalised already
        matrices = _scattering(matrices, options.parameter, np.ones(ports))
    else:
        matrices = _scattering(matrices, options.parameter, resistances)
    frequencies = rows[:, 0] * _HERTZ[options.unit]
    return SParameters(frequencies, matrices, np.zeros((ports, ports)), impedances)


def _sections(lines: list[FileLine]) -> _Sections:
    options = None
    keywords: dict[str, list[FileLine]] = {}
    loose: list[FileLine] = []
    section = loose
    for line in _content(lines):
        if line.text.startswith("#"):
            options = options or _options(line)  # only the first counts, as in scikit-rf
        elif line.text.startswith("["):
            keyword = _keyword(line)
            if keyword in keywords:
                raise line.refusal(f"[{keyword}] is repeated. Keep one network in a file.")
            section = keywords[keyword] = []
            argument = line.text.partition("]")[2].strip()
            if argument:
                section.append(FileLine(line.number, argument))
        else:
            section.append(line)
    if options is None:
        raise QGraphError("It has no option line, such as '# GHz S MA R 50'. Add one.")
    if not keywords:
        return _Sections(options, keywords, loose)
    if loose or "version" not in keywords or "network data" not in keywords:
        raise QGraphError(
            "A file with keywords starts with [Version], and has its data after [Network Data]."
        )
    return _Sections(options, keywords, keywords["network data"])


def _content(lines: list[FileLine]) -> list[FileLine]:
    """The lines without comments, and without the block of information."""
    content = []
    is_information = False
    for number, text in lines:
        text = text.partition("!")[0].strip()
        marker = re.match(r"\[(begin|end)[ _]information\]", text.lower())
        if marker:
            is_information = marker[1] == "begin"
        elif text and not is_information:
            content.append(FileLine(number, text))
    return content


def _keyword(line: FileLine) -> str:
    keyword = " ".join(line.text[1:].partition("]")[0].lower().replace("_", " ").split())
    if keyword == "mixed-mode order":
        raise line.refusal("Mixed-mode data are not read. Export single-ended parameters.")
    if keyword not in _KEYWORDS:
        raise line.refusal(f"{brief(keyword)} is not a keyword of versions 2.0 and 2.1.")
    return keyword


def _options(line: FileLine) -> _OptionLine:
    """Options come in any order. R takes one resistance, or one for each port."""
    text = line.text[1:].lower()
    resistances = _OptionLine().resistances
    found = re.search(r"\br((\s+[-+.\d]\S*)*)(\s|$)", text)
    if found:
        resistances = tuple(FileLine(line.number, found[1]).numbers()) or resistances
        text = text.replace(found[0], " ", 1)
    chosen: dict[str, str] = {}
    for word in text.split():
        kinds = [kind for kind, words in _CHOICES.items() if word in words]
        if not kinds or kinds[0] in chosen:
            raise line.refusal(
                f"The option {brief(word)} is unknown or one too many. "
                "Write the line as in '# GHz S MA R 50'."
            )
        chosen[kinds[0]] = word
    return _OptionLine(resistances=resistances, **chosen)


def _ports_of_version_1(path: Path, data: list[FileLine]) -> int:
    """From an ending such as .s2p, or else from the length of the first frequency's data."""
    ending = re.fullmatch(r"\.[syzhg]([1-9][0-9]*)p", path.suffix.lower())
    if ending:
        return int(ending[1])
    count = 0
    for line in data:
        words = len(line.text.split())
        if count and words % 2:  # a line with a frequency
            break
        count += words
    return max(1, math.isqrt(count // 2))


def _without_noise(data: list[FileLine]) -> list[FileLine]:
    """Noise follows a two-port's data: five numbers to a line, from a frequency already passed."""
    end = len(data)
    while end and len(data[end - 1].text.split()) == _NOISE_COLUMNS:
        end -= 1
    if end == len(data):
        return data
    frequencies = [row[0] for row in map(FileLine.numbers, data[:end]) if len(row) % 2]
    if data[end].numbers()[0] > max(frequencies, default=-math.inf):
        return data
    return data[:end]


def _rows(data: list[FileLine], length: int, whole_pairs: bool) -> FloatArray:
    """The numbers of each frequency, which start on a new line and may run over several."""
    rows = []
    row: list[float] = []
    hint = (
        f"Each frequency needs {length} numbers. Check the number of ports, and look for a "
        "missing value."
    )
    for line in data:
        checkpoint()
        row += line.numbers()
        splits_a_pair = whole_pairs and len(row) % 2 == 0
        if len(row) > length or splits_a_pair:
            raise line.refusal(f"The count of numbers does not fit. {hint}")
        if len(row) == length:
            rows.append(row)
            row = []
    if row:
        raise data[-1].refusal(f"The data end too early. {hint}")
    if not rows:
        raise QGraphError("It has no data. Check that the file is complete.")
    return np.array(rows)


def _complex(first: FloatArray, second: FloatArray, format: str) -> ComplexArray:
    with np.errstate(all="ignore"):  # what is not finite is refused later
        if format == "ri":
            return first + 1j * second
        magnitude = 10 ** (first / 20) if format == "db" else first
        return np.asarray(magnitude * np.exp(1j * np.radians(second)), dtype=complex)


def _matrices(values: ComplexArray, ports: int, layout: str) -> ComplexArray:
    """Values come row by row. A triangle stands for a symmetric matrix."""
    if layout == "full":
        return values.reshape(-1, ports, ports)
    rows, columns = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
    matrices = np.zeros((len(values), ports, ports), dtype=complex)
    matrices[:, rows, columns] = values
    matrices[:, columns, rows] = values
    return matrices


def _has_21_first(sections: _Sections, matrices: ComplexArray) -> bool:
    order = sections.choice("two-port data order", ("12_21", "21_12"))
    if order is None and np.any(matrices[:, 0, 1] != matrices[:, 1, 0]):
        raise QGraphError("A two-port needs [Two-Port Data Order]. Add it, with 12_21 or 21_12.")
    return order == "21_12"


def _resistances(sections: _Sections, ports: int) -> FloatArray:
    resistances = list(sections.options.resistances)
    if "reference" in sections.keywords:
        resistances = [value for line in sections.keywords["reference"] for value in line.numbers()]
    elif len(resistances) == 1:
        resistances *= ports
    if len(resistances) != ports or not all(0 < value < math.inf for value in resistances):
        raise QGraphError(
            f"The reference is {brief(resistances)}. Give a positive resistance for each of the "
            f"{ports} ports."
        )
    return np.array(resistances)


def _scattering(matrices: ComplexArray, parameter: str, resistances: FloatArray) -> ComplexArray:
    """S = σ(m + 1)⁻¹(m − 1), for the normalised matrix m = R^(−σ/2)·M·R^(−σ/2).

    σ is +1 at a port where M takes the current and gives the voltage, and −1 for the reverse.
    """
    ports = len(resistances)
    signs = np.array({"z": [1] * ports, "y": [-1] * ports, "h": [1, -1], "g": [-1, 1]}[parameter])
    if len(signs) != ports:
        raise QGraphError(f"{parameter.upper()}-parameters need two ports, but it has {ports}.")
    scale = resistances ** (-signs / 2)
    normalised = scale[:, None] * matrices * scale
    identity = np.eye(ports)
    try:
        return signs[:, None] * np.linalg.solve(normalised + identity, normalised - identity)
    except np.linalg.LinAlgError:
        raise QGraphError(
            "Its S-parameters are infinite in this reference impedance. Choose another."
        ) from None


def _commented_impedances(lines: list[FileLine], stated: ComplexArray) -> ComplexArray:
    """HFSS puts the true references [frequency, port] in comments, which overrule those stated."""
    rows: list[list[float]] = []
    may_continue = False
    for number, text in lines:
        start = _PORT_IMPEDANCE.match(text)
        more = _MORE_NUMBERS.match(text)
        if start:
            rows.append(FileLine(number, start[1]).numbers())
            may_continue = True
        elif more and may_continue:
            rows[-1] += FileLine(number, more[1]).numbers()
        else:
            may_continue = False
    if not rows:
        return stated
    count, ports = stated.shape
    hint = "Export it renormalised to 50 ohms."
    if len(rows) != count or {len(row) for row in rows} not in ({2 * ports}, {2 * ports**2}):
        raise QGraphError(f"Its 'Port Impedance' comments miss some ports or frequencies. {hint}")
    impedances = np.array(rows).view(complex)
    if impedances.shape != stated.shape:  # a matrix for each frequency
        diagonal = impedances[:, :: ports + 1]
        if np.count_nonzero(impedances) > np.count_nonzero(diagonal):
            raise QGraphError(f"Its 'Port Impedance' comments couple the ports. {hint}")
        impedances = diagonal
    if not np.all(np.isfinite(impedances) & (impedances != 0) & (impedances.real >= 0)):
        raise QGraphError(f"A 'Port Impedance' is zero, negative or infinite. {hint}")
    if impedances.imag.any() and any(_OTHER_WAVES.search(line.text) for line in lines):
        raise QGraphError(f"Complex references are read only for travelling waves. {hint}")
    return impedances
