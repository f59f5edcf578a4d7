"""A state as text or LaTeX: its first Fock terms, or a summary if they are too costly to find."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from ..support.deadline import unless_refused
from ..support.errors import listing
from ..support.limits import limits
from ..support.typesetting.latex import BRIEF_DIGITS, tex, tex_name
from ..support.typesetting.tables import SHOWN, plain_text
from ..support.typesetting.term_order import shared_number
from ..support.typesetting.text import wrapped
from .basis import Listed
from .density import Density, FockKet, Ket, ListedKet
from .gaussian.density import Recipe, gaussian_form_of, is_expanded_on_demand
from .gaussian.state import occupied_fock_modes

_MOST_SUBSCRIPTS = 4
_ROUNDING = 1e-15  # of the largest amplitude: what interference may leave of one that cancels
_MOST_MODES = 8
_MOST_PHOTONS = 2e3
_MOST_TERMS = 1e5
_MOST_BYTES = 1e7
_SHOWN_FACTORS = 6


def ket_text(ket: Ket, modes: tuple[str, ...] | None) -> str:
    text = _first_terms(ket, _text_factor, lambda counts: f"|{counts}⟩", "…")
    return wrapped(f"{text} on {listing(modes)}" if modes else text)


def ket_latex(ket: Ket, modes: tuple[str, ...] | None) -> str:
    subscript = ""
    if modes and len(modes) <= _MOST_SUBSCRIPTS:
        subscript = "_{" + ",".join(map(tex_name, modes)) + "}"
    text = _first_terms(
        ket, _tex_factor, lambda counts: rf"\,|{counts}\rangle{subscript}", r"\dots"
    )
    return f"${text}$"


def _text_factor(amplitude: object) -> str:
    text = plain_text(amplitude)
    if isinstance(amplitude, sp.Expr):
        return f"({text})" if amplitude.is_Add and shared_number(amplitude) == 1 else text
    return f"({text})" if any(sign in text[1:].replace("e-", "") for sign in "+-") else text


def _tex_factor(amplitude: object) -> str:
    value = sp.sympify(amplitude, strict=True)
    text = tex(value, None if value.free_symbols else BRIEF_DIGITS)
    return rf"\left({text}\right)" if value.is_Add and shared_number(value) == 1 else text


def _first_terms(
    ket: Ket, write_number: Callable[[object], str], write_ket: Callable[[str], str], dots: str
) -> str:
    amplitudes = ket.amplitudes
    passed_over = 0.0
    if ket.is_exact:
        present = np.flatnonzero(amplitudes != 0)
    else:
        sizes = np.abs(amplitudes).max(axis=tuple(range(amplitudes.ndim - 1)), initial=0)
        # Terms that a user gave are all shown. Computed ones that may be rounding errors are
        # summed up as O(size).
        floor = 0.0 if isinstance(ket.basis, Listed) else _ROUNDING * np.max(sizes, initial=0)
        present = np.flatnonzero(sizes > floor)
        passed_over = np.max(sizes, where=sizes <= floor, initial=0)
    terms = []
    for index, counts in zip(present, ket.basis.counts(present[:SHOWN]).tolist()):
        factor = write_number(amplitudes[..., index][()])
        factor = factor.removesuffix("1") if factor in ("1", "-1") else factor
        terms.append(factor + write_ket(",".join(map(str, counts))))
    if len(present) > SHOWN:
        terms.append(f"{dots} ({len(present)})")
    if passed_over:
        to_one_digit = float(f"{passed_over:.0e}")
        terms.append(f"O({write_number(to_one_digit)})")
    return " + ".join(terms).replace("+ -", "- ") or "0"


def has_few_terms(density: Density) -> bool:
    """Whether the Fock terms are cheap to compute. If so, they are now cached."""
    if not is_expanded_on_demand(density):
        return True
    form = gaussian_form_of(density)
    if form is not None and not form.gaussian.is_exact:
        gaussian = form.gaussian
        sizes = [
            np.abs(gaussian.mean) ** 2,
            np.abs(gaussian.lasers) ** 2,
            np.abs(gaussian.covariance),
        ]
        brightest = max(size.max(initial=0) for size in sizes)
        if brightest > _MOST_PHOTONS or len(gaussian.occupied_modes()) > _MOST_MODES:
            return False
    terms, memory = min(limits.terms, _MOST_TERMS), min(limits.memory, _MOST_BYTES)
    with unless_refused(), limits(terms=terms, memory=memory):
        return all(ket.basis.size >= 0 for _, ket in density.branches)
    return False


def summary(density: Density) -> str:
    """A short description: the calls that made the sources, where those are known."""
    form = gaussian_form_of(density)
    if isinstance(density, FockKet):
        return f"|{','.join(map(str, density.occupation))}⟩"
    modes = f"{density.mode_count} modes" if density.mode_count > 1 else "one mode"
    if form is None:
        return f"{'heralded light' if is_expanded_on_demand(density) else 'Fock terms'} in {modes}"
    if form.factors:
        words = [summary(factor) for factor in form.factors[:_SHOWN_FACTORS]]
        if len(form.factors) > _SHOWN_FACTORS:
            words.append(f"… ({len(form.factors)})")
        return " ⊗ ".join(words)
    if form.recipe is None:
        part, is_dephased = form.gaussian.fock_part, bool(form.gaussian.lasers.size)
        is_empty = part is None or (
            isinstance(part, ListedKet) and not occupied_fock_modes(part).any()
        )
        rest = "" if is_empty and not is_dephased else " with a non-Gaussian part"
        return f"Gaussian state{rest} in {modes}"
    return _call(form.recipe)


def _call(recipe: Recipe) -> str:
    given = [value for name, value in recipe.arguments.items() if name != "tolerance"]
    words = ["…" if np.asarray(value).ndim > 1 else plain_text(value) for value in given]
    call = f"{recipe.name}({', '.join(words)})"
    return f"polarised {call}" if recipe.polarizations else call
