"""Makes usage.db, a table of made-up records for trying `retenda records`."""

import sqlite3
from contextlib import closing

SUBJECTS = ("+447700900123", "+447700900124")
HOURS = 6000

with closing(sqlite3.connect("usage.db")) as database, database:
    database.execute("CREATE TABLE usage (id INTEGER PRIMARY KEY, msisdn TEXT, started_at TEXT)")
    database.execute("CREATE INDEX usage_by_msisdn ON usage (msisdn)")
    database.executemany(
        "INSERT INTO usage (msisdn, started_at) VALUES (?, datetime('2024-01-01', ?))",
        [(subject, f"{hour} hours") for hour in range(HOURS) for subject in SUBJECTS],
    )
