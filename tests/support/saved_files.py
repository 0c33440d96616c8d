"""The files in examples/, and the ways in which a file gets saved or damaged."""

import codecs
from pathlib import Path

from hypothesis import strategies as st

EXAMPLES = Path(__file__).parents[2] / "examples"

SAVED_AS = {
    "utf-8": str.encode,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "two marks": lambda text: codecs.BOM_UTF8 + text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "utf-16 big-endian with no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252", "replace"),
    "carriage returns": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
}

_SPLICES = [
    *(bytes([byte]) for byte in b"\"',;.\t\r\n\0\\[]{}=#%-e09 \xff\xa0\x81"),
    *(b"\\ud800", b"\xed\xa0\x80", b"\xef\xbb\xbf", b"\xff\xfe", "λ²٣".encode(), b"sep="),
    *(b"NaN", b"inf", b"null", b"true", b"e999", b"e-999", b"e" + b"9" * 30, b"9" * 5000),
    *(b"[" * 2000, b"a." * 2000, b"0x" + b"f" * 400, b"2030-01-31", b'"""'),
]


@st.composite
def _spliced(draw, samples):
    data = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(data)))
        data = data[:at] + draw(st.sampled_from(_SPLICES)) + data[at + draw(st.integers(0, 3)) :]
    return data


def damaged(*samples):
    """Any bytes at all, or one of the samples with a few awkward ones spliced in."""
    return st.one_of(_spliced(samples), _spliced(samples), st.binary(max_size=60))
