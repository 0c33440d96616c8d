"""Each event keeps its currency's minor unit, and each node reports more with its heartbeat."""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

# ISO 4217 in every edition that schema 0001 could have been written with. Other codes have 2
# decimal places, and codes with no minor unit keep all 9.
_PLACES = {
    0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
    3: "BHD IQD JOD KWD LYD OMR TND",
    4: "CLF UYW",
    9: "XAG XAU XBA XBB XBC XBD XDR XPD XPT XSU XTS XUA XXX",
}


def upgrade() -> None:
    _add("events", "minor_places", sa.Integer(), "2")
    _add("nodes", "on_bus", sa.Boolean(), sa.true())
    _add("nodes", "failures", sa.Text(), "{}")

    places = {code: number for number, codes in _PLACES.items() for code in codes.split()}
    connection = op.get_bind()
    for event_id, terms in connection.execute(sa.text("SELECT id, terms FROM events")).all():
        if (currency := json.loads(terms)["currency"]) in places:
            change = sa.text("UPDATE events SET minor_places = :places WHERE id = :id")
            connection.execute(change, {"places": places[currency], "id": event_id})


def _add(table: str, name: str, kind: sa.types.TypeEngine[Any], default: Any) -> None:
    op.add_column(table, sa.Column(name, kind, nullable=False, server_default=default))
