"""A server and its trustee, made from a folder of stored databases and not yet started."""

import gzip
import sqlite3
from contextlib import closing

from tests.formats.test_stored_formats import SECRET_KEY
from tests.support.servers import Server, Trustee


def server_and_trustee(samples, folder):
    trustee = Trustee(folder / "trustee")
    server = Server(folder, secret_key=SECRET_KEY, reopen_seconds=0.1, **trustee.for_server)
    for program, name in (server, "retenda.db"), (trustee, "trustee.db"):
        program.data_dir.mkdir()
        packed = (samples / f"{name}.gz").read_bytes()
        (program.data_dir / name).write_bytes(gzip.decompress(packed))
    with closing(sqlite3.connect(trustee.data_dir / "trustee.db")) as database, database:
        database.execute("UPDATE events SET forget_at = 1e12")  # Or it would be long abandoned.
    (trustee.data_dir / "trustee-secret-key").write_text(SECRET_KEY)
    return server, trustee
