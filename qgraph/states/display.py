"""A ket as text and as LaTeX."""

from collections.abc import Callable

import numpy as np

from ..support.errors import listing
from ..support.latex import tex, tex_name
from ..support.tables import SHOWN, plain_text
from .basis import Listed
from .density import Ket

_MOST_SUBSCRIPTS = 4
_ROUNDING = 1e-15  # of the largest amplitude: what interference may leave of one that cancels


def ket_text(ket: Ket, modes: tuple[str, ...] | None) -> str:
    text = _first_terms(ket, plain_text, lambda counts: f"|{counts}⟩", "…")
    return f"{text} on {listing(modes)}" if modes else text


def ket_latex(ket: Ket, modes: tuple[str, ...] | None) -> str:
    subscript = ""
    if modes and len(modes) <= _MOST_SUBSCRIPTS:
        subscript = "_{" + ",".join(map(tex_name, modes)) + "}"
    text = _first_terms(ket, tex, lambda counts: rf"\,|{counts}\rangle{subscript}", r"\dots")
    return f"${text}$"


def _first_terms(
    ket: Ket, write_number: Callable[[object], str], write_ket: Callable[[str], str], dots: str
) -> str:
    amplitudes = ket.amplitudes
    passed_over = 0.0
    if ket.is_exact:
        present = np.flatnonzero(amplitudes != 0)
    else:
        sizes = np.abs(amplitudes).max(axis=tuple(range(amplitudes.ndim - 1)), initial=0)
        # Terms that were given one by one are all meant. Among computed ones, those that may be
        # rounding are shown only by their size.
        floor = 0.0 if isinstance(ket.basis, Listed) else _ROUNDING * np.max(sizes, initial=0)
        present = np.flatnonzero(sizes > floor)
        passed_over = np.max(sizes, where=sizes <= floor, initial=0)
    terms = []
    for index, counts in zip(present, ket.basis.counts(present[:SHOWN]).tolist()):
        factor = _as_factor(write_number(amplitudes[..., index][()]))
        terms.append(factor + write_ket(",".join(map(str, counts))))
    if len(present) > SHOWN:
        terms.append(f"{dots} ({len(present)})")
    if passed_over:
        to_one_digit = float(f"{passed_over:.0e}")
        terms.append(f"O({write_number(to_one_digit)})")
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _as_factor(number: str) -> str:
    if number in ("1", "-1"):
        return number.removesuffix("1")
    is_sum = any(sign in number[1:].replace("e-", "") for sign in "+-")
    return f"({number})" if is_sum else number
