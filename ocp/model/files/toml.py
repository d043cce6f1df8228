"""Parse TOML as modellers type it, and say what is wrong in their terms."""

from __future__ import annotations

import re
import tomllib
from typing import Any

from ocp.errors import ModelError

# Strings and comments are matched first so that they stay as they are.
_LENIENT = re.compile(
    r'''"""(?:[^\\]|\\.?)*?(?:"{3,5}|\Z)|\'\'\'.*?(?:'{3,5}|\Z)|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#[^\n]*'''
    r"|(?P<word>[\w\u0300-\u036f]++)|(?P<minus>[−–])|(?P<space>[\u00a0\u2002-\u200a\u202f\u3000])"
    r"|(?P<invisible>[\u200b\ufeff])",
    re.DOTALL,
)
# tomllib takes quadratic time over such a key.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")
# What the faulty line looks like, and the remedy.
_HINTS = [
    (r"=\s*\[?\s*[“”„‘’]|[“”„]", 'use straight quotes: "'),
    (r"^\s*(?:d\w+\s*/\s*dt|\w+['’]|\w+\(\w\))\s*=", "the key is the bare name"),
    (r"^\s*\w+\[.*\]\s*=", 'a key with a subscript needs quotes, as in "S[young]"'),
    (r"=\s*[-+]?\.\d|\d\.\s*(?:$|[,}#e])", "a number needs a digit on each side of its point, as in 0.5"),
    (r"^[^{\[]*=\s*[-+]?\d+,\d", "write a decimal point, and separate thousands with _ or not at all"),
    (r"=\s*(?:True|False|TRUE|FALSE)\b", "write true or false in small letters"),
    (r"=\s*\"[^\"]*\\", "write a path with / or in single quotes"),
    (r"^\s*(?:%|//|;)", "a comment starts with #"),
    (r"=[^\"']*\{[^}]*$", "a { ... } table stays on one line"),
    (r"=\s*\[?\s*[^\s\"'{\[]", "expressions and other text need quotes"),
]


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Beyond the standard, allow bare keys in any alphabet, and pasted minus signs and spaces."""
    standard = _LENIENT.sub(_standard_toml, text)
    try:
        if _DEEP_KEY.search(standard):
            raise RecursionError
        return tomllib.loads(standard)
    except RecursionError:
        raise ModelError("lists or tables are nested too deeply", source) from None
    except ValueError as error:
        raise ModelError(f"not valid TOML: {_explain(str(error), text)}", source) from None


def _standard_toml(match: re.Match[str]) -> str:
    if match["word"] and not match["word"].isascii():
        return f'"{match["word"]}"'
    return "-" if match["minus"] else " " if match["space"] else "" if match["invisible"] else match[0]


def _explain(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    if not (place := re.search(r"\(at (?:line (\d+)|end of document)", message)):
        return message[:200]
    number = min(int(place[1] or len(lines)), len(lines))
    line = lines[number - 1].strip()[:120]
    hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
    if re.match("Cannot (overwrite|declare)|Duplicate", message):
        hint = "; this key or table is given twice"
    return f"{message[: place.start()][:200]}at line {number}, {line!r}{hint}"
