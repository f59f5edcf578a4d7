"""How wide TeX sets a formula in 10 pt Computer Modern, in points. It errs on the wide side."""

import re
from collections.abc import Iterator

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_SCRIPT = 0.8  # a 7 pt font is wider than 0.7 of a 10 pt one
_OPERATOR_NAMES = {rf"\{name}{h}" for name in ("sin", "cos", "tan", "log") for h in ("", "h")}
_WIDTHS = {
    **dict.fromkeys("abcdeghknopqrstuvxyz", 5.8),
    **dict.fromkeys("0123456789/*?", 5.0),
    **dict.fromkeys("ijl,;", 4.6),
    **dict.fromkeys("()[]|.!'", 3.9),
    **dict.fromkeys("mw", 8.8),
    **dict.fromkeys("MW", 10.9),
    **dict.fromkeys("+-", 12.3),
    **dict.fromkeys("=<>", 13.4),
    **dict.fromkeys(
        [r"\phi", r"\theta", r"\pi", r"\eta", r"\delta", r"\tau", r"\lambda", "f"], 6.3
    ),
    **dict.fromkeys([r"\to", r"\approx", r"\ldots", r"\dots"], 15.6),
    **dict.fromkeys([r"\times", r"\pm", r"\otimes", r"\wedge", r"\sim"], 13.4),
    **dict.fromkeys([r"\text", r"\overline"], 0.0),
    **dict.fromkeys([r"\,", r"\operatorname", r"\ "], 3.4),
    **dict.fromkeys([r"\langle", r"\rangle"], 3.9),
    **{name: 5.0 * len(name) - 2 for name in _OPERATOR_NAMES},
    r"\left": 1.7,
    r"\right": 1.7,
    r"\sqrt": 10.6,
    r"\quad": 10.0,
    r"\qquad": 20.0,
}
_UPRIGHT = {
    **_WIDTHS,
    **dict.fromkeys("aceogz", 5.0),
    **dict.fromkeys("fijlrst", 3.9),
}
_OTHER = 9.2  # a capital, or a Greek letter
_BAR = 2.4  # the space on both sides of a fraction
_TALL_BRACKETS = 8.0  # what a pair grows by, round a fraction


def tex_width(formula: str) -> float:
    """Of LaTeX math as `latex.tex` writes it."""
    return _group(iter(_TOKEN.findall(formula)), _WIDTHS)


def _group(tokens: Iterator[str], font: dict[str, float]) -> float:
    """Up to the brace that closes it."""
    width, open_brackets, tall_brackets = 0.0, 0, 0
    for token in tokens:
        if token == "}":
            break
        open_brackets += (token == r"\left") - (token == r"\right")
        tall_brackets = min(tall_brackets, open_brackets)
        if token == r"\frac":
            width += _TALL_BRACKETS * (open_brackets - tall_brackets)
            tall_brackets = open_brackets
        width += _item(token, tokens, font)
    return width


def _item(token: str, tokens: Iterator[str], font: dict[str, float]) -> float:
    if token == "{":
        return _group(tokens, font)
    if token == r"\mathrm":
        return _item(next(tokens), tokens, _UPRIGHT)
    if token in "^_":
        return _SCRIPT * _item(next(tokens), tokens, font) + 0.5
    if token == r"\frac":
        return max(_item(next(tokens), tokens, font), _item(next(tokens), tokens, font)) + _BAR
    return font.get(token, _OTHER)
