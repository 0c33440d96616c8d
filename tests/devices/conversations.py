"""Reads `conversations.json`, which the Python device and the subscriber's page must both pass.

A conversation has a `name` and `steps`, and begins on a new connection. It may have its own
`preferences` (null only listens), changes to the `terms`, and what each device had `saved`.

    {"hear": MESSAGE}   The server says this, laid over the `defaults` for its type. A text is sent
                        as it is. An object under "$only" replaces the default, and is not merged.
                        A result gets a receipt, with any other `claims`, by any other `signer`.
    {"do": ACTION}      "connect" anew; "restart" from what was saved, with any new `preferences`;
                        or "withdraw".

A step has exactly the outcome that it states, so one that states none must pass in silence.

    "say"       the reply
    "refuse"    why the device stops
    "verdict"   on a receipt: {"unchecked": UNITS}, or {"fails": CHECK}

A new kind of action goes into both players, `python_player.py` and `page_player.js`.
`fragments` maps what may follow a link's # to the token in it.
"""

import json
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from retenda_protocol.receipts import ReceiptSigner

_FILE = json.loads(Path(__file__).with_name("conversations.json").read_text())
_DEFAULTS = _FILE["defaults"]
_SIGNERS = {name: ReceiptSigner(Ed25519PrivateKey.generate()) for name in ("operator", "stranger")}

CONVERSATIONS = {conversation["name"]: conversation for conversation in _FILE["conversations"]}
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
            return {"do": step["do"]} | (_preferences(step) if "preferences" in step else {})
        message = step["hear"]
        if isinstance(message, str):
            return {"hear": message}
        message = _merged(defaults.get(message.get("type"), {}), message)
        if message.get("type") == "result":
            claims = {name: message[name] for name in ("retained", "erased", "amount")}
            claims |= {"event": welcome["event"], "currency": welcome["terms"]["currency"]}
            signer = _SIGNERS[step.get("signer", "operator")]
            message["receipt"] = signer.sign(claims | step.get("claims", {}))
        return {"hear": json.dumps(message)}

    return _preferences(conversation) | {
        "welcome": {"type": "welcome"} | welcome,
        "saved": conversation.get("saved", {}),
        "keys": {"keys": [_SIGNERS["operator"].public_jwk()]},
        "steps": [spelled_out(step) for step in conversation["steps"]],
    }


def expected(conversation):
    outcomes = ("say", "refuse", "verdict")
    return [{k: step[k] for k in outcomes if k in step} for step in conversation["steps"]]


def _preferences(part):
    return {"preferences": _merged(_DEFAULTS["preferences"], part.get("preferences", {}))}


def _merged(default, given):
    if not isinstance(default, dict) or not isinstance(given, dict):
        return given
    if "$only" in given:
        return given["$only"]
    return default | {name: _merged(default.get(name), value) for name, value in given.items()}
