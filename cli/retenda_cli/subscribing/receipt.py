"""`retenda receipt`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from retenda_cli.access import DEFAULT_URL
from retenda_cli.output import JsonFlag, note, print_json, say
from retenda_cli.reading import read_key_set, read_text
from retenda_files.receipts import Found, find_receipt, looks_like_receipt
from retenda_protocol.documents import Json
from retenda_protocol.errors import VerificationError

app = typer.Typer(no_args_is_help=True, help="Check a receipt.")

_RECEIPT_BYTES = 2 << 20


@app.command()
def verify(
    source: Annotated[
        str, typer.Argument(metavar="FILE", help="A file with a receipt or its link, or the link.")
    ],
    url: Annotated[
        str | None, typer.Option(help="The server. By default the link's, or RETENDA_URL.")
    ] = None,
    keys: Annotated[
        Path | None, typer.Option(help="A saved copy of /v1/keys. Alone, it checks offline.")
    ] = None,
    trustee_keys: Annotated[
        Path | None, typer.Option(help="A saved copy of the trustee's /v1/keys, to insist on it.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check a receipt's signature, show it, and prove that the server's log still holds it.

    It also checks a trustee's proof that was saved with the receipt.
    """
    from retenda_cli.subscribing import join_text
    from retenda_client.receipt import payable_of
    from retenda_protocol.wire.receipts import open_receipt

    found = _find_receipt(source)
    linked, receipt = found.server, found.receipt
    url = url or linked or os.environ.get("RETENDA_URL") or (None if keys else DEFAULT_URL)
    key_set = read_key_set(keys)
    if url:
        claims, log_size = _check_with_server(receipt, url, key_set)
    else:
        claims, log_size = open_receipt(receipt, key_set), None
    payable = payable_of(claims)
    proved = _check_proof(found, claims, trustee_keys)
    texts = _linked_texts(claims, url) if "texts" in claims else None
    if as_json:
        shown = {"claims": claims, "payable": payable, "log_size": log_size, "texts": texts}
        print_json({"verified": True, **shown} | ({"proved": bool(trustee_keys)} if proved else {}))
    else:
        for line in join_text.consent_texts(texts or claims):
            say(line)
        say(join_text.quoted(f"For {claims.get('subject')}, in event {claims.get('event')}."))
        for line in join_text.result(claims, payable, {}):
            say(line)
        if claims["retained"]:
            say(join_text.quoted(f"The consent was given until {claims.get('retain_until')}."))
        say(f"The receipt is signed by a key {f'in {keys}' if keys else f'of {url}'}.")
    if proved:
        (note if as_json else say)(proved)
    if log_size is None:
        note("It has not been tied to the audit log. For that, name the server with --url.")
    elif not as_json:
        say(f"The audit log, now of {log_size:,} entries, still holds its settlement.")


def _find_receipt(source: str) -> Found:
    if looks_like_receipt(source):
        return find_receipt(source, "the link")
    found = find_receipt(read_text(Path(source), _RECEIPT_BYTES), "the file")
    beside = Path(source).with_suffix(".json")
    if found.proof is None and source.endswith(".receipt.jws") and beside.is_file():
        fuller = find_receipt(read_text(beside, _RECEIPT_BYTES), str(beside))
        return fuller if fuller.receipt == found.receipt else found
    return found


def _check_proof(found: Found, claims: Json, keys: Path | None) -> str | None:
    """What has been proved, and by whose key. None if there is nothing to check."""
    from retenda_cli.subscribing.join_text import quoted
    from retenda_client.receipt import figures_of
    from retenda_protocol.wire.proofs import open_proof, require_result

    trustee = found.trustee or {}
    if found.proof is None:
        if keys:
            raise VerificationError("no proof of the trustee's was saved with this receipt")
        return None
    if not (keys or trustee.get("key")):
        note("The trustee's proof has not been checked. For that, give --trustee-keys.")
        return None
    key_set = read_key_set(keys) or {"keys": [trustee["key"]]}
    leaf = open_proof(found.proof, str(claims.get("event")), key_set)
    require_result(leaf, *figures_of(claims))
    signer = f"a key in {keys}" if keys else f"the key that was saved for {trustee.get('name')}"
    advice = "" if keys else " To be sure that this key is the trustee's, give --trustee-keys."
    return quoted(f"The trustee's proof holds this result, and is signed by {signer}.{advice}")


def _linked_texts(claims: Json, url: str | None) -> Json | None:
    """The consent texts that a link names, checked against it. None if they are out of reach."""
    from retenda_operator.client import ApiError, Operator
    from retenda_protocol.wire.receipt_links import open_texts

    cause = "no server is named"
    if url:
        try:
            with Operator(url, None) as server:
                return open_texts(claims, server.texts(str(claims.get("event"))))
        except ApiError as error:
            cause = str(error)
    note(f"The operator's name and purpose could not be fetched, and are not shown: {cause}")
    return None


def _check_with_server(receipt: str, url: str, key_set: Json | None) -> tuple[Json, int]:
    """The receipt's claims, and the size of the log that extends the one that it names."""
    from retenda_client.receipt_log import check_in_log
    from retenda_files.documents import read_json
    from retenda_operator.client import ApiError, Operator
    from retenda_protocol.log.checkpoints import NoteKey
    from retenda_protocol.wire.receipts import open_receipt

    with Operator(url, None) as server:

        def prove(old: int, new: int) -> object:
            reply = server.download("/v1/audit/proofs/consistency", old=old, new=new)
            return read_json(b"".join(reply))

        try:
            key_set = key_set or server.keys()
        except ApiError as error:
            raise ApiError(f"{error}. Name the operator's server with --url") from None
        claims = open_receipt(receipt, key_set)
        key = NoteKey.parse(str(key_set.get("note_key") or server.keys().get("note_key")))
        return claims, check_in_log(claims, server.checkpoint(), key, prove).size
