"""From the bytes of a text file to its text."""

from __future__ import annotations

import codecs
import re

from ocp.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257")
_OTHER_SCRIPTS = ("cp1251", "koi8-r", "cp866", "cp1253", "cp1255", "cp1256", "cp874")
_EAST_ASIAN = ("cp932", "euc_jis_2004", "gb18030", "big5hkscs", "cp949")
# Letters of Central European, Turkish and Baltic names that Windows-1252 shows as ³, ¹, £, þ and the like.
_NOT_WESTERN = re.compile(rb"[\x8d\x8f\x9d\xa3\xa5\xb3\xb9\xdd\xde\xf0\xfd\xfe][a-z\xe0-\xff]|[a-z][\x9f\xb9\xbf\xfd]")
_SAMPLE_BYTES = 200_000


def decode(raw: bytes, source: str, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a remark if its encoding had to be guessed."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:2000]
    if not marked and 4 * head.count(0) > len(head):
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    chosen = encoding or marked or "utf-8"
    remarks = []
    try:
        text = raw.decode(chosen)
    except LookupError:
        raise InputError(f"--encoding {encoding}: no such text encoding; try utf-8, cp1252 or cp1250") from None
    except UnicodeError:
        if encoding or marked:
            raise InputError(f"{source} is not {chosen} text; name its encoding with --encoding") from None
        text, chosen = _decode_legacy(raw)
        name = re.sub(r"^cp(125\d)", r"Windows-\1", chosen)
        remarks.append(f"text that is not UTF-8 was read as {name}; if names look wrong, use --encoding")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{source} is not a table: expected CSV, TSV or xlsx")
    return text, remarks


def _decode_legacy(raw: bytes) -> tuple[str, str]:
    text = raw.decode("utf-8", errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    # A file joined from two sources can hold both encodings.
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * strays:
        return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text), "cp1252"
    chosen = _code_page(raw)
    return raw.decode(chosen, errors="replace"), chosen


def _code_page(raw: bytes) -> str:
    """A table is mostly digits, which mislead a detector, so it sees only the cells with bytes beyond ASCII."""
    start = max(0, next(re.finditer(rb"[\x80-\xff]", raw)).start() - 100)
    cells = re.split(rb'[\r\n\t,;"]+', raw[start : start + _SAMPLE_BYTES])
    sample = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    # Accents stand alone or in pairs among plain letters; other scripts come in runs.
    in_runs = sum(
        map(len, re.findall(rb"[\x80-\xff]{3,}|(?:[\x81-\xfe][\x40-\xfe]){2,}(?![a-z])(?<![a-z]{2})", sample))
    )
    latin = 2 * in_runs < len(re.findall(rb"[\x80-\xff]", sample)) or not re.search(rb"[\x80-\xff]{2}", sample)
    if latin and not _NOT_WESTERN.search(sample):
        return "cp1252"
    import chardet

    candidates = _LATIN if latin else ("cp1252", *_OTHER_SCRIPTS, *_EAST_ASIAN)
    return chardet.detect(sample, include_encodings=candidates, compat_names=False)["encoding"] or "cp1252"
