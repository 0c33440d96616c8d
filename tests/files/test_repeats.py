import pytest
from hypothesis import given
from hypothesis import strategies as st

from retenda_files.roster import repeats
from retenda_files.roster.repeats import Repeats

BLOCKS = st.lists(st.lists(st.text("abc", min_size=1, max_size=3), max_size=6), max_size=8)


@given(BLOCKS, st.integers(1, 5), st.sampled_from([hash, len, lambda _: 2**63 - 1]))
def test_the_earliest_repeats_are_found_even_where_hashes_collide(blocks, most, hashing):
    first_rows, expected, row = {}, {}, 0
    finder = Repeats(most)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(repeats, "RUN_SUBJECTS", 5)
        patch.setattr(repeats, "hash", hashing, raising=False)
        for block in blocks:
            rows = list(range(row + 1, row + 1 + len(block)))
            list(finder.add(block, rows))
            for row, subject in zip(rows, block, strict=True):
                if first_rows.setdefault(subject, row) != row and len(expected) < most:
                    expected[row] = (first_rows[subject], subject)
        list(finder.finish())
    assert finder.found == expected
