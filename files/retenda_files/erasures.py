"""The ids in a list of erasures that comes back to be acknowledged."""

import json

from retenda_files.decoding import decode
from retenda_files.json_table import JSON_START
from retenda_files.table import TableError, is_workbook, read_table
from retenda_protocol.errors import InputError


def read_erasure_ids(data: bytes) -> list[str]:
    """The column `id` of a table, or the same of the items in the API's JSON."""
    if not is_workbook(data) and JSON_START.match(text := decode(data)):
        return _of_json(text)
    ids, problems = [], []
    for batch in read_table(data, ["id"]):
        ids += batch.columns[0]
        problems += batch.problems
        # A warning of hidden rows refuses the file: they may be erasures that are not done yet.
        problems += [(None, doubt) for doubt in batch.warnings]
        rows = zip(batch.rows, batch.columns[0], strict=True)
        problems += [(row, "the id is empty") for row, cell in rows if not cell]
    if problems:
        raise TableError(problems)
    return ids


def _of_json(text: str) -> list[str]:
    try:
        document = json.loads(text)
        items = document["items"] if isinstance(document, dict) else document
        return [str(item["id"]) for item in items]
    except (ValueError, RecursionError) as error:
        raise InputError(f"the file is not valid JSON: {error}") from None
    except (KeyError, TypeError):
        raise InputError('JSON must look like {"items": [{"id": "…"}]}') from None
