"""Turns a text file of any ordinary encoding and line end into blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from heliroute.errors import InputError

FIRST_BLOCK_BYTES = 1 << 19
BLOCK_BYTES = 1 << 23
MAX_LINE_BYTES = 1 << 24

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)

_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "cp866"]
_CODE_PAGES += ["cp874", "cp932", "cp949", "cp950", "gb18030", "euc_jp", "koi8_r", "mac_roman"]
_SIGN = "[ƒ†‡ˆ‰‹›‚„“”•˜¡¢£¤¥¦§¨©¬¯±³¶¸¹¼½¾¿÷]"
_GARBLED = re.compile(
    rf"\ufffd|[À-ÿ][^\0-\x7f\xa0]{{2}}[À-ÿ]|^[À-ÿ]{{3}}|[^\W\d]{_SIGN}+[^\W\d]|{_SIGN}{{3}}|[a-z][À-ÞŠŒŽŸ]"
)
"""No western word has an unused byte, a run of accents or signs, a sign inside it, or a late capital."""


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


# Byte by byte, so that a UTF-8 export to which Excel appended rows is right in both halves.
codecs.register_error("heliroute-cp1252", _as_cp1252)


def detect_encoding(path: Path, configured: str | None) -> str:
    """A byte-order mark or an XML declaration decides, then the setting, then the first bytes."""
    with path.open("rb") as file:
        head = file.read(FIRST_BLOCK_BYTES)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if declared := _declared_encoding(head):
        return declared
    if configured:
        return configured
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > len(head[:2000]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _declared_encoding(head: bytes) -> str | None:
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", head)
    try:
        # Text that could be matched as ASCII is not in UTF-16, whatever it says.
        return declared[1].decode().lower() if declared and "<".encode(declared[1].decode()) == b"<" else None
    except (LookupError, UnicodeError):
        return None


def lenient_text(data: bytes) -> str:
    """UTF-8 where it is valid, and CP1252 where it is not."""
    return data.decode("utf-8", "heliroute-cp1252")


def other_code_page(data: bytes) -> str | None:
    """A likely encoding for text whose words make no sense in UTF-8 or CP1252."""
    found = dict.fromkeys(re.findall(rb"(?<![A-Za-z])[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", data))
    words = [word for word in list(found)[:500] if word.decode("utf-8", "ignore").encode() != word]
    garbled = [word for word in words if _GARBLED.search(word.decode("cp1252", "replace"))]
    if len(garbled) <= len(words) / 5:
        return None
    import charset_normalizer

    likely = charset_normalizer.from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return likely.encoding if likely else _CODE_PAGES[0]


def blocks(path: Path, name: str, encoding: str, *, strict: bool) -> Iterator[bytes]:
    """Blocks that end in a line feed, but for a last line that has none.

    ``strict`` is for an encoding from the settings: bytes that contradict it are an error.
    """
    lenient = not strict and encoding in ("utf-8", "cp1252")
    decoder = codecs.getincrementaldecoder("utf-8" if lenient else encoding)(
        "heliroute-cp1252" if lenient else "strict"
    )
    rest, size = b"", FIRST_BLOCK_BYTES
    with path.open("rb") as file:
        while True:
            data = file.read(size)
            size, ended = BLOCK_BYTES, not data
            if ended or not (lenient and data.isascii() and not decoder.getstate()[0]):
                try:
                    data = decoder.decode(data, ended).encode().replace(codecs.BOM_UTF8, b"")
                except UnicodeError:
                    raise InputError(
                        f"{name} is not valid {encoding} text. Correct the encoding setting "
                        "(such as incidents.encoding), or save the file again as UTF-8."
                    ) from None
            if b"\0" in data or b"\x1a" in data:
                data = data.translate(None, b"\0\x1a")
            data = rest + data
            # A carriage return at the very end may be the first half of a pair.
            held = b"\r" if data.endswith(b"\r") and not ended else b""
            if b"\r" in data:
                data = data.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            cut = len(data) if ended else data.rfind(b"\n") + 1
            rest = data[cut:] + held
            if cut:
                yield data[:cut]
            if ended:
                return
            if len(rest) > MAX_LINE_BYTES and not _is_json_or_xml(rest):
                raise InputError(f"{name} has a line of over {MAX_LINE_BYTES >> 20} MB. Export it as CSV.")


def _is_json_or_xml(line: bytes) -> bool:
    return line[:1000].lstrip().startswith((b"{", b"[", b"<"))
