import numpy as np
import pytest

from retenda_book import pages
from retenda_service.sqlite import Sqlite


def test_a_column_whose_pages_are_missing_fails_and_does_not_read_as_empty(tmp_path):
    database = Sqlite(tmp_path / "pages.db")
    with database.write() as connection:
        pages.metadata.create_all(connection)
        sealed = pages.Pages(connection, "event", pages.EventKey(bytes(pages.KEY_BYTES)))
        sealed.extend("units", 0, np.arange(5000))
        assert sealed.column_at("units", [4999, 0, 2048]).tolist() == [4999, 0, 2048]
        sealed.drop("units")
        with pytest.raises(IndexError):
            sealed.column_at("units", [0])
    database.close()
