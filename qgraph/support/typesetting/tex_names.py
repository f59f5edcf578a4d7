"""Names and symbols as LaTeX. Users' names stay text, and different symbols look different."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

import sympy as sp
from sympy.core.alphabets import greeks

_ESCAPED = {
    "\\": r"\backslash ",
    "^": r"\wedge ",
    "~": r"\sim ",
    " ": r"\ ",
    "-": r"\text{-}",
    "−": "-",
    "²": "{}^{2}",
    "³": "{}^{3}",
    "⁴": "{}^{4}",
    "†": r"{}^{\dagger}",
    "→": r"\to ",
    "⟨": r"\langle ",
    "⟩": r"\rangle ",
    "…": r"\ldots ",
    "·": r"\cdot ",
    "×": r"\times ",
    "⊗": r"\otimes ",
    "≈": r"\approx ",
    "±": r"\pm ",
    "'": "{}'",
    **{character: "\\" + character for character in "#$%&_{}"},
}
# The other capitals look like Latin letters, and LaTeX has no command for them.
_GREEK_CAPITALS = "ΓΔΘΛΞΠΣΥΦΨΩ"
_GREEK_UNICODE_NAME = re.compile(
    r"GREEK (SMALL LETTER |(?P<capital>CAPITAL LETTER )|)(?P<letter>\w+)( SYMBOL)?"
)
_SPELT_OUT = {
    *(letter for letter in greeks if letter != "omicron"),
    *["Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"],
    *["varepsilon", "vartheta", "varphi", "ell", "hbar"],
}
ASCII_SYMBOL = re.compile(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*")  # such as theta_in
_INDEXED_LETTER = re.compile(r"[^\W\d_]_?\d*")  # such as φ1

_spellings: ContextVar[Mapping[sp.Basic, str] | None] = ContextVar("spellings", default=None)


def parts_of(values: Iterable[object]) -> list[sp.Basic]:
    """Every part of the expressions among some values, once."""
    found: dict[sp.Basic, None] = {}
    waiting = list(values)
    while waiting:
        part = waiting.pop()
        if isinstance(part, sp.MatrixBase):
            waiting += list(part)
        elif isinstance(part, sp.Basic) and part not in found:
            found[part] = None
            waiting += part.args
    return list(found)


@contextmanager
def telling_apart(values: Iterable[object]) -> Iterator[None]:
    """Within the outermost such block, no two symbols or constants of the values print alike."""
    outer = _spellings.get()
    token = _spellings.set(_distinct(parts_of(values)) if outer is None else outer)
    try:
        yield
    finally:
        _spellings.reset(token)


def _distinct(parts: list[sp.Basic]) -> dict[sp.Basic, str]:
    """The later of two symbols is written as it was typed, and e and i stand upright."""
    symbols = [part for part in parts if isinstance(part, sp.Symbol)]
    symbols.sort(key=lambda x: (len(x.name), x.name, not x.is_real))
    usual = {symbol: tex_symbol(symbol.name) for symbol in symbols}
    spellings: dict[sp.Basic, str] = {
        constant: tex_name(letter)
        for constant, letter in ((sp.E, "e"), (sp.I, "i"))
        if letter in usual.values()
    }
    taken = {*spellings.values(), *([r"\pi"] if sp.pi in parts else [])}
    for symbol, text in usual.items():
        choices = [text, tex_name(symbol.name)] if symbol.name.isascii() else [text]
        while (text := choices.pop(0)).replace(" ", "") in taken:
            choices = choices or [f"{{{usual[symbol]}}}^{{({len(taken) + 1})}}"]
        taken.add(text.replace(" ", ""))
        spellings[symbol] = text
    return spellings


def current_spellings() -> Mapping[sp.Basic, str]:
    """Those of the enclosing `telling_apart` block."""
    return _spellings.get() or {}


def tex_named(name: str) -> str:
    """The symbol of that name, as the formulas around it print it."""
    known = (x for symbol, x in current_spellings().items() if str(symbol) == name)
    return next(known, tex_symbol(name))


def is_letter(word: str) -> bool:
    """With any index: n, g2, n_C, rho."""
    stem = re.sub(r"(_[A-Za-z0-9]{1,12}|[0-9]{1,4})$", "", word).removesuffix("prime")
    return len(stem) == 1 or stem.lower() in greeks


def tex_name(name: str) -> str:
    """Any name as upright math that pdflatex, MathJax and matplotlib all accept."""
    return r"\mathrm{" + "".join(map(tex_character, name)) + "}"


def tex_character(character: str) -> str:
    if character in _ESCAPED:
        return _ESCAPED[character]
    if character.isascii():
        return character if character.isprintable() and character not in '"`' else "?"
    greek = _tex_greek(character)
    if greek is not None:
        return greek
    unaccented = unicodedata.normalize("NFKD", character)[0]
    if unaccented.isascii() and unaccented.isalnum():
        return unaccented
    return f"[U+{ord(character):04X}]"


def _tex_greek(character: str) -> str | None:
    """The LaTeX for a Greek letter. None for other characters, and letters that LaTeX lacks."""
    match = _GREEK_UNICODE_NAME.fullmatch(unicodedata.name(character, ""))
    if match is None:
        return None
    letter = match["letter"].lower().replace("lamda", "lambda")  # Unicode's spelling
    if match["capital"]:
        return f"\\{letter.capitalize()} " if character in _GREEK_CAPITALS else None
    if letter == "omicron":
        return "o"
    return f"\\{letter} " if letter in greeks else None


def tex_symbol(name: str) -> str:
    if ASCII_SYMBOL.fullmatch(name):
        stem, *indices = re.sub(r"^([A-Za-z]+)([0-9]+)(?=_|$)", r"\1_\2", name).split("_")
        letter = stem.removesuffix("prime")
        is_primed = letter != stem and (len(letter) == 1 or letter in _SPELT_OUT)
        text = rf"{_tex_word(letter)}^{{\prime}}" if is_primed else _tex_word(stem)
        return f"{text}_{{{','.join(map(_tex_word, indices))}}}" if indices else text
    if _INDEXED_LETTER.fullmatch(name):
        letter = tex_character(name[0])
        index = name[1:].lstrip("_")
        return f"{letter}_{{{index}}}" if index else letter
    return tex_name(name)


def _tex_word(word: str) -> str:
    """Part of a symbol's name: a letter, a number, a Greek letter spelt out, or upright text."""
    if len(word) == 1 or word.isdigit():
        return word
    if word in _SPELT_OUT:
        return f"\\{word}"
    return tex_name(word)
