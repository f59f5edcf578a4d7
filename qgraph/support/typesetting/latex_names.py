r"""Symbols that are named in LaTeX, such as \phi_{1} or \hat{x}_\mathrm{in}.

A name is parsed and written out again, so only the listed macros reach LaTeX, with their braces
balanced and no double subscript. pdflatex, MathJax and matplotlib all accept the result.
"""

import re
from collections import deque

from sympy.core.alphabets import greeks

LETTER_MACROS = {
    *(letter for letter in greeks if letter != "omicron"),
    *["Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega"],
    *["varepsilon", "vartheta", "varphi", "ell", "hbar"],
}
_LETTERS = {f"\\{name}" for name in (*LETTER_MACROS, "varrho", "varsigma", "varpi")}
_ONLY_IN_SCRIPTS = {
    *"+-,*()",
    *[r"\pm", r"\mp", r"\prime", r"\dagger", r"\ast", r"\star", r"\perp", r"\parallel"],
    *[r"\infty", r"\uparrow", r"\downarrow", r"\to", r"\max", r"\min"],
}
_WITH_ARGUMENT = {
    *[r"\hat", r"\bar", r"\tilde", r"\vec", r"\dot", r"\ddot", r"\overline"],
    *[r"\widehat", r"\widetilde", r"\mathrm", r"\mathit", r"\mathbf", r"\mathsf", r"\mathcal"],
}
_UPRIGHT = (r"\text", r"\textrm")  # written as \mathrm, within which every other macro is valid
_LONGEST = 100  # characters, which also bounds the recursion


class _NotListed(Exception):
    """The name has a macro or a form that is not allowed."""


def from_latex_name(name: str) -> str | None:
    """The name as LaTeX math. None if it is not written in LaTeX, or not in the allowed part."""
    if len(name) > _LONGEST or not name.isascii() or not re.search(r"[\\{]", name):
        return None
    name = re.sub(r"'+", lambda primes: "^{" + r"\prime " * len(primes[0]) + "}", name)
    name = re.sub(r"\{\\rm\b([^{}]*)\}", r"{\\mathrm{\1}}", name)
    tokens = deque([*re.findall(r"\\[A-Za-z]+|[^ ]", name), "}"])
    try:
        text = _group(tokens, in_script=False)
    except (_NotListed, IndexError):  # the tokens run out if a brace is not closed
        return None
    return None if tokens or text[0].isdigit() else text


def _group(tokens: deque[str], in_script: bool) -> str:
    """Atoms with their subscripts and superscripts, up to the closing brace."""
    text = ""
    while tokens[0] != "}":
        if re.search(r"\\[A-Za-z]+$", text):
            text += " "
        text += _atom(tokens, in_script)
        scripts: dict[str, str] = {}
        while tokens[0] in ("_", "^") and tokens[0] not in scripts:
            mark = tokens.popleft()
            scripts[mark] = _argument(tokens, in_script=True)
        text += "".join(f"{mark}{{{scripts[mark]}}}" for mark in sorted(scripts))
    tokens.popleft()
    if not text:
        raise _NotListed
    return text


def _argument(tokens: deque[str], in_script: bool) -> str:
    if tokens[0] != "{":
        return _atom(tokens, in_script)
    tokens.popleft()
    return _group(tokens, in_script)


def _atom(tokens: deque[str], in_script: bool) -> str:
    token = tokens.popleft()
    if token.isalnum() or token in _LETTERS or (in_script and token in _ONLY_IN_SCRIPTS):
        return token
    if token in _UPRIGHT:
        token = r"\mathrm"
    if token not in _WITH_ARGUMENT:
        raise _NotListed
    return f"{token}{{{_argument(tokens, in_script)}}}"
