"""Print Greek names and accented text on a terminal whose encoding lacks them."""

from __future__ import annotations

import codecs
import io
import sys
import unicodedata

_HANDLER = "epiocp-spell-out"
_SIGNS = {"−": "-", "–": "-", "—": "-", "≤": "<=", "≥": ">=", "≈": "~", "±": "+-", "×": "*", "·": "*", "→": "->"}
_SIGNS |= {"²": "^2", "³": "^3", "°": "deg ", "∞": "inf", "∂": "d", "’": "'", "‘": "'", "“": '"', "”": '"'}


def tolerate_narrow_encodings() -> None:
    """Changes the standard streams of this process, so only the command itself may call it."""
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    """β becomes beta, and é becomes e. What has no such form is escaped, so that it can still be told apart."""
    if character in _SIGNS:
        return _SIGNS[character]
    base = "".join(c for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c))
    words = unicodedata.name(base, "").split() if len(base) == 1 else []
    if words[:1] == ["GREEK"] and "LETTER" in words:
        letter = words[-1].replace("LAMDA", "LAMBDA")
        return letter.title() if "CAPITAL" in words else letter.lower()
    return base if base.isascii() else character.encode("ascii", "backslashreplace").decode()
