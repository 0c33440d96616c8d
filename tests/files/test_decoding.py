import gzip

import pytest

from retenda_files.decoding import PIECE_BYTES, as_western, decode
from retenda_protocol.errors import InputError
from tests.support.saved_files import SAVED_AS


@pytest.mark.parametrize("way", SAVED_AS)
def test_every_way_of_saving_gives_the_same_text(way):
    text = "José Müller, 5 €\n“Ääkkönen” O’Brien"
    assert as_western(decode(SAVED_AS[way](text))) == text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_character_may_straddle_two_pieces(encoding):
    text = "a" + "😀" * PIECE_BYTES
    assert decode(text.encode(encoding)) == text


def test_the_whole_file_decides_its_encoding():
    # É and a no-break space happen to be valid UTF-8 too, for ɠ.
    data = ("JOSÉ\xa0\n" + "x" * (2 << 20) + "\nMüller").encode("cp1252")
    assert "ɠ" not in decode(data)


@pytest.mark.parametrize(
    ("name", "code_page"),
    [
        ("Иванов", "cp1251"),
        ("Νίκος", "cp1253"),
        ("Michał", "cp1250"),
        ("Łukasz", "cp1250"),
        ("Müller", "mac-roman"),
        ("Müller", "cp850"),
        ("Jörg", "cp850"),
        ("山田", "cp932"),
        ("王伟", "gbk"),
    ],
)
def test_other_code_pages_are_refused_and_not_misread(name, code_page):
    with pytest.raises(InputError, match="as UTF-8"):
        as_western(decode(name.encode(code_page)))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04\x14\0", "save the sheet as CSV"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls"),
        (gzip.compress(b"subject,units", mtime=0), "gzip"),
        (b"subject,units\nabcdef,1\0", "binary, not text: line 2"),
        (b"\xef\xbb\xbfa\nb\nM\xfcller", "UTF-8, but line 3"),
        ("a\nb".encode("utf-16")[:-1], "UTF-16-LE, but line 2"),
    ],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data)
