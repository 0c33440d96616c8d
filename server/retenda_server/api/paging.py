"""Lists: a page of JSON, or the whole of one as JSON, CSV or a workbook, in small pieces."""

import json
import re
import sys
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Query, Request
from fastapi.responses import StreamingResponse

from retenda_files import workbook_export
from retenda_files.export import csv_lines, csv_table
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_server.runtime.lanes import Lane

Table = dict[str, Sequence[Any]]
"""Items as columns of texts or numbers, which is much cheaper than an object for each."""
Fetch = Callable[[int, int], tuple[list[Json] | Table, int | None]]
"""(cursor, most) → up to `most` items, and the cursor of the next one if there is any. Blocks."""

CSV_TOO: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}, workbook_export.MEDIA_TYPE: {}}}
}
_JSON, _CSV = "application/json", "text/csv"


@dataclass(frozen=True, slots=True)
class Wanted:
    start: int
    most: int
    media_type: str

    @property
    def as_workbook(self) -> bool:
        return self.media_type == workbook_export.MEDIA_TYPE


async def _wanted(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_ITEMS)] = 1000,
    cursor: Annotated[
        str, Query(pattern=r"^[0-9]{1,15}$", description="The `next` of the page before.")
    ] = "0",
    whole: Annotated[
        bool, Query(alias="all", description="Stream the whole list as JSON, ignoring `limit`.")
    ] = False,
) -> Wanted:
    accept = request.headers.get("accept", "").lower()
    best = max(_JSON, _CSV, workbook_export.MEDIA_TYPE, key=lambda each: _quality(accept, each))
    return Wanted(int(cursor), sys.maxsize if whole or best != _JSON else limit, best)


async def _wanted_of_register(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=limits.PAGE_ITEMS)] = 1000,
    cursor: Annotated[str, Query(pattern=r"^[0-9]{1,28}$")] = "0",
    whole: Annotated[bool, Query(alias="all")] = False,
) -> Wanted:
    """As `_wanted`, but it takes the longer cursors of a programme's lists."""
    return await _wanted(request, limit, cursor, whole)


def _quality(accept: str, media_type: str) -> float:
    named = [choice for choice in accept.split(",") if choice.split(";")[0].strip() == media_type]
    weight = re.search(r";\s*q=([01](?:\.[0-9]*)?)", named[0]) if named else None
    return float(weight[1]) if weight else float(bool(named))


Paging = Annotated[Wanted, Depends(_wanted)]
RegisterPaging = Annotated[Wanted, Depends(_wanted_of_register)]


def split_off_next(
    numbered: Sequence[tuple[int, Json]], most: int
) -> tuple[list[Json], int | None]:
    """The first `most` items, and the cursor of the one after. So read one more than `most`."""
    return [item for _, item in numbered[:most]], numbered[most][0] if numbered[most:] else None


async def stream_list(
    lane: Lane, wanted: Wanted, columns: Sequence[str], fetch: Fetch, piece_items: int = 1024
) -> StreamingResponse:
    """Send a list in pieces. A failure midway breaks the connection, so no part looks whole."""
    as_csv = wanted.media_type == _CSV
    workbook = workbook_export.WorkbookWriter(columns) if wanted.as_workbook else None

    def render(cursor: int, most: int, is_first: bool) -> tuple[bytes, int, int | None]:
        items, following = fetch(cursor, min(most, piece_items))
        count = len(items[columns[0]] if isinstance(items, dict) else items)
        if workbook:
            return workbook.add(rows_of(items, columns)), most - count, following
        if as_csv:
            text = (csv_lines([columns]) if is_first else "") + _as_csv(items, columns)
        else:
            text = ('{"items":[' if is_first else "," if count else "") + as_json(items, columns)
        return text.encode(), most - count, following

    first = await lane(render, wanted.start, wanted.most, True)

    async def pieces() -> AsyncIterator[bytes]:
        piece, most, cursor = first
        yield piece
        while most and cursor is not None:
            piece, most, cursor = await lane(render, cursor, most, False)
            yield piece
        if workbook:
            yield workbook.finish()
        elif not as_csv:
            yield f'],"next":{json.dumps(cursor if cursor is None else str(cursor))}}}'.encode()

    return StreamingResponse(pieces(), media_type=wanted.media_type, headers={"Vary": "Accept"})


def as_json(items: list[Json] | Table, columns: Sequence[str]) -> str:
    """The items as the inside of a JSON array, with no brackets."""
    if isinstance(items, list):
        return json.dumps(items, separators=(",", ":"))[1:-1]
    shape = "{" + ",".join(f'"{name}":%s' for name in columns) + "}"
    # JSON has no line break inside a value, so one can part the values of a column.
    values = (json.dumps(items[name], separators=("\n", ""))[1:-1].splitlines() for name in columns)
    return ",".join(map(shape.__mod__, zip(*values, strict=True)))


def _as_csv(items: list[Json] | Table, columns: Sequence[str]) -> str:
    if isinstance(items, dict):
        return csv_table(items[name] for name in columns)
    return csv_lines(rows_of(items, columns))


def rows_of(items: list[Json] | Table, columns: Sequence[str]) -> Iterable[Sequence[object]]:
    if isinstance(items, dict):
        return zip(*(items[name] for name in columns), strict=True)
    return ([_flat(item.get(name)) for name in columns] for item in items)


def _flat(value: object) -> object:
    return json.dumps(value) if isinstance(value, dict | list) else value
