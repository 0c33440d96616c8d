"""Finds subjects that are written differently, but may be one phone number or e-mail address.

Only the operator can know, so the outcome is a warning. A roster that is written in one way
throughout has no such pair, and is spared the search.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache

from retenda_files.cells import ascii_digits, subject_key
from retenda_files.roster.repeats import Repeats

MOST_WARNINGS = 20
MORE = "more rows than these may name a subscriber twice"

_LEAST_DIGITS, _NATIONAL_DIGITS = 7, 10
_MOST_SHAPES = 50
_SPARE_KEYS = 100_000  # Each country tried costs a key for each row, so long rosters try fewer.
_NUMBER = r"(?:tel:|TEL:|')?[(+＋\d][-+\d ()./‐-―]{6,30}"
_PHONE = re.compile(rf"(?!\d{{1,3}}(?:\.\d{{1,3}}){{3}}$){_NUMBER}")
_PHONE_LINE = re.compile(rf"\n({_NUMBER})(?=\n)")
_NOT_A_DIGIT = re.compile(r"\D")
# No country's calling code starts with another's, so the first digits tell its length.
_COUNTRY = re.compile("[17]|2[07]|3[0-469]|4[013-9]|5[1-8]|6[0-6]|8[1246]|9[0-58]|[2-9][0-9][0-9]")
_AS_NINES = bytes.maketrans(b"012345678", b"9" * 9)

Blocks = Callable[[], Iterator[tuple[list[str], list[int]]]]


class Lookalikes:
    def __init__(self) -> None:
        self._count = 0
        self._has_capitals = False
        self._shapes: set[str] = set()
        self._leading_zeros: set[int] = set()

    def add(self, keys: list[str]) -> None:
        """Note in which ways the next subjects are written."""
        self._count += len(keys)
        lines = "\n" + "\n".join(keys)
        self._has_capitals |= "@" in lines and lines != lines.casefold()
        if not keys or len(self._shapes) > _MOST_SHAPES:
            return
        # A shape is a subject with 9 for each digit. Mostly a whole batch has the same one.
        shapes = lines.encode().translate(_AS_NINES).decode()
        first = shapes[: len(keys[0]) + 1]
        distinct = first if shapes == first * len(keys) else "\n".join({*shapes.split("\n"), ""})
        if found := _PHONE_LINE.findall(f"\n{distinct}\n"):
            self._shapes.update(found)
            one, two = lines.count("\n0"), lines.count("\n00")
            counts = (len(keys) - one, one - two, two)
            self._leading_zeros.update(zeros for zeros, count in enumerate(counts) if count)

    def judge(self, blocks: Blocks, warnings: list[str]) -> Iterator[None]:
        """Warn of each pair of look-alikes. It rereads the roster only if there may be one."""
        has_phones = self._mixes_phone_forms()
        if self._count < 2 or not (has_phones or self._has_capitals):
            return
        seen: Counter[str] = Counter()
        for subjects, _ in blocks() if has_phones else ():
            seen.update(filter(None, map(_country, subjects)))
            yield
        countries = [code for code, _ in seen.most_common(1 + min(9, _SPARE_KEYS // self._count))]
        repeats = Repeats(MOST_WARNINGS + 1)
        for subjects, rows in blocks():
            pairs = [
                (key, row)
                for subject, row in zip(subjects, rows, strict=True)
                for key in _keys(subject_key(subject), countries)
            ]
            yield from repeats.add([key for key, _ in pairs], [row for _, row in pairs])
            yield
            if len(repeats.found) > MOST_WARNINGS:
                break
        yield from repeats.finish()
        for row, (first_row, key) in sorted(repeats.found.items())[:MOST_WARNINGS]:
            warnings.append(doubt(f"rows {first_row} and {row}", key))
        if len(repeats.found) > MOST_WARNINGS:
            warnings.append(MORE)

    def _mixes_phone_forms(self) -> bool:
        """Whether numbers differ in punctuation, in leading zeros, or in having a country code."""
        if len(self._shapes) < 2 or {shape.rstrip("9") for shape in self._shapes} == {"+"}:
            return False
        if any(shape.strip("9") for shape in self._shapes) or len(self._leading_zeros) > 1:
            return True
        lengths = sorted(map(len, self._shapes))
        return self._leading_zeros == {0} and lengths[0] <= _NATIONAL_DIGITS < lengths[-1]


def lookalike_key(key: str) -> str:
    """A key for an index: subjects that `are_alike` have the same one, and few others do.

    It takes a `subject_key`, and is empty for a subject that can have no look-alikes.
    """
    if "@" in key:
        return key.casefold()
    if key.isascii() and key.removeprefix("+").isdigit():  # Much quicker than the general way.
        return key[-_LEAST_DIGITS:]
    return _dialled(key)[0][-_LEAST_DIGITS:]


def are_alike(one: str, other: str) -> bool:
    """Whether two different subjects would draw a warning, if they were in one file."""
    one, other = subject_key(one), subject_key(other)
    rests = one[1:] + other[1:]
    if len(one) == len(other) and one[0] == other[0] and rests.isascii() and rests.isdigit():
        return False  # Two numbers that are written in the same way are two numbers.
    countries = [code for code in map(_country, (one, other)) if code]
    return not _keys(one, countries).isdisjoint(_keys(other, countries))


def doubt(pair: str, subject: str) -> str:
    kind = "e-mail address" if "@" in subject else "phone number"
    return f"{pair} may be one {kind}, written in two ways"


def _dialled(subject: str) -> tuple[str, bool]:
    """A phone number's digits ("" for another subject), and whether it starts with + or 00."""
    if not _PHONE.fullmatch(subject):
        return "", False
    digits = ascii_digits(_NOT_A_DIGIT.sub("", subject))
    if len(digits.lstrip("0")) < _LEAST_DIGITS:
        return "", False
    if digits.startswith("00"):
        return digits.lstrip("0"), True
    return digits, "+" in subject or "＋" in subject


def _country(subject: str) -> str | None:
    digits, is_international = _dialled(subject_key(subject))
    code = _COUNTRY.match(digits)
    return code[0] if code and (is_international or len(digits) > _NATIONAL_DIGITS) else None


def _keys(subject: str, countries: list[str]) -> set[str]:
    """The address in small letters, or each international number that the subject may be."""
    if "@" in subject:
        return {subject.casefold()}
    digits, is_international = _dialled(subject)
    if not digits:
        return set()
    if is_international and (code := _COUNTRY.match(digits)):
        return {code[0] + digits[code.end() :].removeprefix("0")}  # As in +44 (0)7700.
    national = digits.removeprefix("0")
    keys = {national, *(code + national for code in countries)}
    return keys | {code + digits.removeprefix(_trunk_prefix(code)) for code in countries}


@cache
def _trunk_prefix(code: str) -> str:
    """What a country dials before its own numbers: mostly 0, but 8 in Russia and 06 in Hungary."""
    import phonenumbers

    region = phonenumbers.region_code_for_country_code(int(code))
    return phonenumbers.ndd_prefix_for_region(region, True) or "0"
