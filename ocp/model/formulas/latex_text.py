"""Users' words for LaTeX's text mode. They never become commands, and compile with LaTeX's basic fonts."""

from __future__ import annotations

import re
import unicodedata

GREEK = {
    name: unicodedata.lookup(f"greek {'small' if name.islower() else 'capital'} letter {name.replace('mb', 'm')}")
    for name in re.findall(
        r"\w+",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
        "omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    )
} | {"epsilon": "ϵ", "varepsilon": "ε", "phi": "ϕ", "varphi": "φ", "vartheta": "ϑ", "varrho": "ϱ", "varsigma": "ς"}
LETTER_COMMANDS = {letter: rf"\{name}" for name, letter in GREEK.items()} | {"µ": r"\mu", "ℓ": r"\ell"}
LETTER_COMMANDS |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_ESCAPES = {mark: "\\" + mark for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "−": r"\ensuremath{-}",
    "–": "--",
    "—": "---",
    "…": r"\ldots{}",
}
_ESCAPES |= {letter: rf"\ensuremath{{{command}}}" for letter, command in LETTER_COMMANDS.items()}
_SIGNS = dict(
    zip("≤≥≠≈±×·→∞", (r"\le", r"\ge", r"\ne", r"\approx", r"\pm", r"\times", r"\cdot", r"\to", r"\infty"), strict=True)
)
_SIGNS |= {"°": r"^\circ"}
_SIGNS |= {mark: f"_{k}" for k, mark in enumerate("₀₁₂₃₄₅₆₇₈₉")} | {
    mark: f"^{k}" for k, mark in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")
}
_ESCAPES |= {mark: rf"\ensuremath{{{command}}}" for mark, command in _SIGNS.items()}
# LaTeX knows these as they are, and any ASCII letter under one of the accents.
_KNOWN = "ßæÆœŒøØłŁı‘’“”¡¿£§"
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)


def escape(words: str) -> str:
    """The words on one line."""
    line = unicodedata.normalize("NFC", re.sub(r"\s+", " ", words))
    return "".join(_ESCAPES.get(mark) or _character(mark) for mark in line if mark.isprintable())


def _character(mark: str) -> str:
    if mark.isascii() or mark in _KNOWN:
        return mark
    letter, *accents = list(unicodedata.normalize("NFD", mark))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return rf"\{_ACCENTS[accents[0]]}{{{letter}}}"
    # XeLaTeX and LuaLaTeX take any character; pdfLaTeX would stop, so it gets the character's number.
    return rf"\ifdefined\Umathchar{{}}{mark}\else{{[U+{ord(mark):04X}]}}\allowbreak\fi{{}}"
