import secrets

import pytest
import sqlalchemy as sa

from retenda_records.source import read_source
from retenda_records.table import Table
from tests.support.services import Postgres


class Usage:
    """A table of records. Each row is a key, a subject and a time."""

    def __init__(self, url):
        self.url, self.name = url, f"usage_{secrets.token_hex(4)}"
        self.engine = sa.create_engine(url, poolclass=sa.NullPool)

    def run(self, statement):
        with self.engine.begin() as connection:
            result = connection.execute(sa.text(statement.replace("TABLE_", self.name)))
            return result.scalars().all() if result.returns_rows else None

    def fill(self, rows, key="INTEGER", subject="TEXT", time="TEXT"):
        self.run(f"CREATE TABLE TABLE_ (id {key}, msisdn {subject}, at {time})")
        values = (
            ", ".join(
                f"'{c}'" if isinstance(c, str) else "NULL" if c is None else str(c) for c in r
            )
            for r in rows
        )
        self.run(f"INSERT INTO TABLE_ VALUES ({'), ('.join(values)})".replace(":", r"\:"))

    def keys(self):
        return sorted(self.run("SELECT id FROM TABLE_"), key=str)

    def toml(self, **fields):
        named = {
            "url": self.url,
            "table": self.name,
            "subject": "msisdn",
            "key": "id",
            "time": "at",
        }
        return "".join(f"{name} = '{value}'\n" for name, value in (named | fields).items())

    def table(self, **fields):
        return Table(read_source(self.toml(**fields).encode()))


@pytest.fixture(scope="package")
def postgres_url():
    with Postgres(timezone="Asia/Tokyo", datestyle="SQL,DMY") as server:
        yield server.new_database()


@pytest.fixture
def in_postgres(postgres_url):
    return Usage(postgres_url)


@pytest.fixture
def in_sqlite(tmp_path):
    return Usage(f"sqlite:///{tmp_path / 'usage.db'}")


@pytest.fixture(params=["in_sqlite", "in_postgres"])
def usage(request):
    return request.getfixturevalue(request.param)
