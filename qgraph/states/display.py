"""A ket as text and as LaTeX."""

from collections.abc import Callable

import numpy as np

from ..support.errors import listing
from ..support.latex import tex, tex_name
from ..support.tables import SHOWN, plain_text
from .density import Ket

_MOST_SUBSCRIPTS = 4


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
    ket: Ket, write_number: Callable[[np.ndarray], str], write_ket: Callable[[str], str], dots: str
) -> str:
    amplitudes = ket.amplitudes
    if ket.is_exact:
        present = np.flatnonzero(amplitudes != 0)
    else:  # amplitudes that are only rounding are passed over
        sizes = np.abs(amplitudes).reshape(-1, amplitudes.shape[-1]).max(axis=0, initial=0)
        present = np.flatnonzero(sizes > 1e-15 * np.max(sizes, initial=0))
    terms = []
    for index, counts in zip(present, ket.basis.counts(present[:SHOWN]).tolist()):
        factor = _as_factor(write_number(amplitudes[..., index][()]))
        terms.append(factor + write_ket(",".join(map(str, counts))))
    if len(present) > SHOWN:
        terms.append(f"{dots} ({len(present)})")
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _as_factor(number: str) -> str:
    if number in ("1", "-1"):
        return number.removesuffix("1")
    is_sum = any(sign in number[1:].replace("e-", "") for sign in "+-")
    return f"({number})" if is_sum else number
