import asyncio
import json
import re
import sqlite3
from base64 import b64decode
from contextlib import closing, suppress

import pytest
from cryptography.exceptions import InvalidTag
from websockets.frames import Frame, Opcode
from websockets.server import ServerProtocol

from retenda_client import Device, Preferences
from retenda_operator.auditor import audit_server
from retenda_server.credentials.keys import Keys
from tests.support.cases import CASES
from tests.support.servers import Server, wait_until
from tests.support.sockets import dial, run_devices

SECRET_KEY = "the secret key of the privacy tests"
WRAPPED_BYTES = 12 + 32 + 16


async def test_every_byte_that_a_device_sends_is_a_hello_an_offer_or_a_withdrawal(server):
    recordings = []

    async def record(reader, writer):
        recordings.append(sent := bytearray())
        upstream_reader, upstream_writer = await asyncio.open_connection("127.0.0.1", server.port)

        async def pipe(source, sink, copy):
            with suppress(OSError), closing(sink):
                while data := await source.read(4096):
                    copy += data
                    sink.write(data)

        await asyncio.gather(
            pipe(reader, upstream_writer, sent), pipe(upstream_reader, writer, bytearray())
        )

    event = server.open_event(roster=2)
    server.operator().start(event.id)
    async with await asyncio.start_server(record, "127.0.0.1", 0) as tap:
        base = f"http://127.0.0.1:{tap.sockets[0].getsockname()[1]}/join#"
        secret, offered = Preferences(2.718281, 0.987654, 3.141592), asyncio.Event()
        leaver = Device(
            base + event.tokens[0], secret, observer=lambda m: hasattr(m, "total") and offered.set()
        )
        leaving = asyncio.create_task(leaver.run())
        await offered.wait()
        await leaver.withdraw()
        outcomes = await asyncio.gather(leaving, Device(base + event.tokens[1], secret).run())
    assert outcomes[0].retained == 0 < outcomes[1].retained

    fields = {
        "hello": {"type", "token", "device"},
        "offer": {"type", "round", "total"},
        "withdraw": {"type"},
    }
    plain_headers = {"host", "upgrade", "connection", "sec-websocket-key", "sec-websocket-version"}
    plain_headers |= {"accept", "accept-encoding", "user-agent"}
    seen = set()
    for sent in recordings:
        reader = ServerProtocol()
        reader.receive_data(bytes(sent))
        request, *frames = reader.events_received()
        assert (reader.parser_exc, reader.reader.buffer) == (None, b"")
        assert request.path in ("/v1/ws", "/v1/keys")
        assert {name.lower() for name in request.headers} <= plain_headers
        for frame in frames:
            assert isinstance(frame, Frame)
            if frame.opcode is Opcode.TEXT:
                message = json.loads(frame.data)
                assert set(message) == fields[message["type"]]
                assert re.fullmatch("[0-9a-f]{8}", message.pop("device", "0" * 8))
                assert all(type(message[name]) is int for name in set(message) - {"type", "token"})
                assert message.get("token", event.tokens[0]) in event.tokens
                seen.add(message["type"])
            else:  # A close code, or the few random bytes of a ping.
                assert frame.opcode in (Opcode.CLOSE, Opcode.PING, Opcode.PONG)
                assert len(frame.data) <= 4
    assert seen == set(fields)


def files_of(server):
    return b"".join(path.read_bytes() for path in server.folder.rglob("*") if path.is_file())


async def test_no_subject_token_or_offer_is_in_the_data_folder_the_output_or_the_log(tmp_path):
    case = CASES["privacy-only"]
    population = [p | {"subject": f"+49151{n}9182736"} for n, p in enumerate(case["population"])]
    with Server(tmp_path) as server:
        event = server.open_event(case["terms"], population)
        bad_roster = f"subject,units\n{population[0]['subject']},x\n"
        assert server.call("PUT", f"/v1/events/{event.id}/roster", content=bad_roster).is_error
        server.http.get(f"/v1/me?token={event.tokens[0]}")
        with dial(server) as confused:
            confused.connection.send(event.tokens[0])
            confused.close_code()
        await run_devices(server, event, population)
        server.outcome(event.id)

        # An offer that stays open, and so is in the database as this test looks.
        total, large = (
            987_654_321_987,
            {"cost": case["terms"]["cost"] | {"A2": 1e-12, "alpha": 1e12}},
        )
        second = server.open_event(large, [{"subject": name, "units": 10**12} for name in "ab"])
        server.operator().start(second.id)
        assert server.call(
            "PUT", "/v1/me/offer", second.tokens[0], json={"round": 1, "total": total}
        ).is_success

        leaves = b"".join(b64decode(entry["leaf"]) for entry in server.operator().audit_entries())
        everything = files_of(server) + leaves + server.call("GET", "/metrics").content
    assert event.id.encode() in everything
    secrets = [
        text.encode() for text in (*event.tokens, *(p["subject"] for p in population), str(total))
    ]
    secrets += [total.to_bytes(6, order) for order in ("little", "big")]
    assert [secret for secret in secrets if secret in everything] == []


def keys_to_be_found(server, event_id):
    """Try the server's secret on every run of bytes in the files that could be a wrapped key."""
    files = files_of(server)
    with closing(sqlite3.connect(server.data_dir / "retenda.db")) as database:
        wrapping = Keys(
            SECRET_KEY, database.execute("SELECT salt FROM installation").fetchone()[0]
        ).wrapping
    found = 0
    for start in range(len(files) - WRAPPED_BYTES):
        # A nonce is random, so it does not start with six zeros. Most of the file does.
        if files[start : start + 6] != bytes(6):
            with suppress(InvalidTag):
                wrapping.open(files[start : start + WRAPPED_BYTES], event_id)
                found += 1
    return found


@pytest.mark.parametrize("reader_in_the_way", [False, True])
def test_after_acknowledge_the_files_and_the_secret_yield_nothing(tmp_path, reader_in_the_way):
    with Server(tmp_path, secret_key=SECRET_KEY) as server:
        operator, path = server.operator(), server.data_dir / "retenda.db"
        event, other = server.open_event({"max_rounds": 1}, roster=1), server.open_event()
        operator.start(event.id)
        server.call("PUT", "/v1/me/offer", event.tokens[0], json={"round": 1, "total": 500})
        with closing(sqlite3.connect(path)) as reader:
            reader.execute("BEGIN")
            sealed = [
                row[0]
                for row in reader.execute("SELECT sealed FROM pages WHERE event = ?", [event.id])
            ]
            if reader_in_the_way:
                reply = server.call("POST", f"/v1/events/{event.id}/acknowledge")
                assert (reply.status_code, "long reader" in reply.text) == (503, True)
                server.kill()
        if reader_in_the_way:
            server.start()
            with closing(sqlite3.connect(path)) as watcher:
                wait_until(
                    lambda: not watcher.execute("SELECT max(needs_scrub) FROM events").fetchone()[0]
                )
        else:
            operator.acknowledge(event.id)
        assert len(sealed) == 7, "subjects, tags, index, its marker, units, totals, answerers"
        assert not any(page[:24] in files_of(server) for page in sealed)
        assert keys_to_be_found(server, event.id) == 0
        assert keys_to_be_found(server, other.id) > 0, "the search does find a key that is there"
        assert audit_server(operator).events == 2
