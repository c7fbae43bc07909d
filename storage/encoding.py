"""Bytes to text, whatever a lab's program or editor saved them as."""

import codecs
import re

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# In order of preference: Western Windows, DOS, old Macs, then the East Asian pages.
_CODE_PAGES = ("cp1252", "cp850", "mac-roman", "gbk", "cp932", "cp949")
_UNIT_SIGNS = re.compile(r"(?<![^\W\d])(?:[°º] ?[CK]\b|[µμ][AVWms]\b|℃)|m²")
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}")
_WESTERN = re.compile(r"(?<![^\x00-\x7f])[\xa0-\xffμΩ](?![^\x00-\x7f])")
_STRAY = re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES = 65536


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text and the name of its encoding, which is detected unless given.

    Byte-order marks are dropped, and a byte that fits no character becomes U+FFFD. Line ends are kept.
    """
    name = encoding or _marked(data) or _wide(data)
    if name is None:
        try:
            return data.decode("utf-8").replace("\ufeff", ""), "utf-8"
        except UnicodeDecodeError:
            text = data.decode("utf-8", errors="surrogateescape")
        if _WESTERN.search(text):  # UTF-8, with a few bytes pasted in from a Windows program
            return _STRAY.sub(
                lambda match: bytes([ord(match[0]) - 0xDC00]).decode("cp1252", "replace"), text
            ).replace("\ufeff", ""), "utf-8"
        name = _code_page(data)
    return data.decode(name, errors="replace").replace("\ufeff", ""), name


def _marked(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def _wide(data: bytes) -> str | None:
    """UTF-16 with no mark: nearly all of the text is ASCII, so every other byte is zero."""
    head = data[:4096]
    if b"\0" not in head:
        return None
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) < len(head) / 4 or min(even, odd) > len(head) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(data: bytes) -> str:
    """A few symbols are too little for a statistical detector, so prefer a page that makes them units."""
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE_BYTES]
    if _FOREIGN_WORD.search(sample):
        from charset_normalizer import from_bytes

        pages = [match.encoding for match in from_bytes(sample, cp_isolation=[*_CODE_PAGES[3:], "cp1251"])]
    else:
        pages = []
    return max(
        [*pages, *_CODE_PAGES],
        key=lambda page: len(_UNIT_SIGNS.findall(sample.decode(page, errors="replace"))),
    )
