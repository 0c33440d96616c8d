"""Reads the conversations, which the Python device and the subscriber's page must both pass.

A conversation has a `name` and `steps`, and begins on a new connection. It may have its own
`preferences` (null only listens), changes to the `terms`, and what each device had `saved`.

    {"hear": MESSAGE}   The server says this, laid over the `defaults` for its type. A text is sent
                        as it is. An object under "$only" replaces the default, and is not merged.
                        A result gets a receipt, with any other `claims`, by any other `signer`.
                        A welcome's `"trustee": {}` becomes a good card; `claims` and `signer`
                        are then those of its statement. "$own" stands for the device's id.
    {"do": ACTION}      "connect" anew; "restart" from what was saved, with any new `preferences`;
                        "withdraw"; or "leave" a price list: these `steps`, or else one made from
                        the preferences, with any choice of `blur`; or "look" at what stands.

A step has exactly the outcome that it states, so one that states none must pass in silence.

    "say"       the reply. Under "sealed" stand the steps that `opened` finds in it
    "sees"      what a look finds to stand for the seat
    "refuse"    why the device stops
    "verdict"   on a receipt: {"unchecked": UNITS}, or {"fails": CHECK}

A new kind of action goes into both players, `python_player.py` and `page_player.js`.
`fragments` maps what may follow a link's # to the token in it.
"""

import base64
import json
import struct
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.wire.list_sealing import open_list
from retenda_protocol.wire.receipts import ReceiptSigner

_FILE = json.loads(Path(__file__).with_name("conversations.json").read_text())
_DEFAULTS = _FILE["defaults"]
_STANDING = json.loads(Path(__file__).with_name("standing_conversations.json").read_text())
_SEATS = json.loads(Path(__file__).with_name("seat_conversations.json").read_text())
_SIGNERS = {
    name: ReceiptSigner(Ed25519PrivateKey.generate())
    for name in ("operator", "trustee", "stranger")
}
_SEAL_KEYS = {name: ec.generate_private_key(ec.SECP256R1()) for name in ("own", "other")}
_SEAT = "7.1f"

CONVERSATIONS = {conversation["name"]: conversation for conversation in _FILE["conversations"]}
STANDING_CONVERSATIONS = {
    each["name"]: each for each in _STANDING["conversations"] + _SEATS["conversations"]
}
"""Those of price lists, trustees, the texts of a consent, and what a device knows of its seat."""
TOKEN = _FILE["token"]
FRAGMENTS = {
    fragment.replace("TOKEN", TOKEN): token.replace("TOKEN", TOKEN)
    for fragment, token in _FILE["fragments"].items()
}


def script(conversation):
    """What a player gets: whole messages as text, and nothing of what is expected."""
    welcome = _merged(_DEFAULTS["welcome"], {"terms": conversation.get("terms", {})})
    defaults = _DEFAULTS | {"welcome": welcome}

    def spelled_out(step):
        if "do" in step:
            action = {name: step[name] for name in ("do", "steps", "blur") if name in step}
            return action | (_preferences(step) if "preferences" in step else {})
        message = step["hear"]
        if isinstance(message, str):
            return {"hear": message}
        message = _merged(defaults.get(message.get("type"), {}), message)
        if message.get("type") == "result":
            claims = {name: message[name] for name in ("retained", "erased", "amount")}
            claims |= {"event": welcome["event"], "currency": welcome["terms"]["currency"]}
            signer = _SIGNERS[step.get("signer", "operator")]
            message["receipt"] = signer.sign(claims | step.get("claims", {}))
        if message.get("trustee") is not None:
            message = {"seat": _SEAT} | message | {"trustee": _card(message, step)}
        return {"hear": json.dumps(message)}

    return _preferences(conversation) | {
        "welcome": {"type": "welcome"} | welcome,
        "saved": conversation.get("saved", {}),
        "keys": {"keys": [_SIGNERS["operator"].public_jwk()]},
        "trustee_keys": {"keys": [_SIGNERS["trustee"].public_jwk()]},
        "steps": [spelled_out(step) for step in conversation["steps"]],
    }


def expected(conversation):
    outcomes = ("say", "sees", "refuse", "verdict")
    return [{k: step[k] for k in outcomes if k in step} for step in conversation["steps"]]


def opened(outcomes):
    """The outcomes of a player, with each sealed list as the trustee would read it."""

    def readable(said):
        if "sealed" not in said:
            return said
        plain = open_list(base64.b64decode(said["sealed"]), _SEAL_KEYS["own"], "e", _SEAT)
        steps = tuple(step for step in struct.iter_unpack("<2q", plain) if step[1])
        return said | {"sealed": PriceList(steps).to_json()}

    return [each | {"say": readable(each["say"])} if "say" in each else each for each in outcomes]


def _card(welcome, step):
    """`seal_key`, on the card or among the claims, names one of the keys above."""

    def with_key(fields):
        public = _SEAL_KEYS[fields["seal_key"]].public_key()
        point = public.public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
        return fields | {"seal_key": base64.b64encode(point).decode()}

    card = {"name": "Fair Data", "url": "https://trustee.example", "seal_key": "own"}
    card |= welcome["trustee"]
    claims = {"event": welcome["event"], "seal_key": card["seal_key"], "name": card["name"]}
    signer = _SIGNERS[step.get("signer", "trustee")]
    statement = signer.sign(with_key(claims | step.get("claims", {})))
    return with_key(card) | {"statement": statement, "key": _SIGNERS["trustee"].public_jwk()}


def _preferences(part):
    return {"preferences": _merged(_DEFAULTS["preferences"], part.get("preferences", {}))}


def _merged(default, given):
    if not isinstance(default, dict) or not isinstance(given, dict):
        return given
    if "$only" in given:
        return given["$only"]
    return default | {name: _merged(default.get(name), value) for name, value in given.items()}
