"""Printing where Γ and ⟩ cannot be written, as in a pipe on Windows.

Results hold such characters in their text, in the keys of their dicts and in sympy's symbols. So it
is the stream that spells them out, and only where it would otherwise fail or show an escape.
"""

import codecs
import io
import sys
import unicodedata

_HANDLER = "qgraph.spell_out"
_DEFAULT_HANDLERS = ("strict", "surrogateescape", "backslashreplace")
_UNDECODED_BYTES = range(0xDC80, 0xDD00)  # how Python carries the stray bytes of a file's name
_STAND_INS = {
    "⟨": "<",
    "⟩": ">",
    "†": "^+",
    "·": "*",
    "×": "x",
    "⊗": "(x)",
    "→": "->",
    "←": "<-",
    "↔": "<->",
    "−": "-",
    "–": "-",
    "±": "+-",
    "≈": "~",
    "≥": ">=",
    "≤": "<=",
    "√": "sqrt",
    "∂": "d",
    "∫": "integral",
    "∞": "inf",
    "²": "^2",
    "³": "^3",
    "ⁿ": "^n",
    "°": "deg",
    "µ": "u",
    "Σ": "Sum",
    "‘": "'",
    "’": "'",
    "“": '"',
    "”": '"',
}


def spell_out_on_narrow_streams() -> None:
    """Make stdout and stderr write stand-ins for what their encodings lack.

    A Unicode stream is left alone, and so is one whose `errors` were set to something unusual.
    """
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper) or stream.closed:
            continue
        is_unicode = codecs.lookup(stream.encoding).name.startswith("utf")
        if not is_unicode and stream.errors in _DEFAULT_HANDLERS:
            stream.reconfigure(errors=_HANDLER)


def write_utf8(text: str) -> None:
    """Write data that another program reads to stdout, in UTF-8 whatever the locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    else:
        sys.stdout.write(text)


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character = error.object[error.start]
    if ord(character) in _UNDECODED_BYTES:
        return character.encode(errors="surrogateescape"), error.start + 1
    return _stand_in(character), error.start + 1


def _stand_in(character: str) -> str:
    """ASCII for one character: from the table, a Greek letter's name, a plain form or an escape."""
    if character in _STAND_INS:
        return _STAND_INS[character]
    match unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split():
        case ["GREEK", "SMALL", "LETTER", letter]:
            return letter.lower()
        case ["GREEK", "CAPITAL", "LETTER", letter]:
            return letter.capitalize()
    plain = unicodedata.normalize("NFKC", character)  # … is three dots, and ₁ is 1
    return plain if plain.isascii() else character.encode("ascii", "backslashreplace").decode()


codecs.register_error(_HANDLER, _spell_out)
