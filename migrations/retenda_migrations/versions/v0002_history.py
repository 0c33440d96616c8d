"""Events keep their minor unit, price lists, a trustee and consents, and nodes report more."""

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
    _add("events", "standing", sa.Integer(), "0")
    _add("events", "trustee_holds", sa.Boolean(), sa.false())
    op.add_column("events", sa.Column("withdrawn", sa.Integer()))
    op.add_column("events", sa.Column("trustee", sa.Text()))
    op.add_column("events", sa.Column("frozen_at", sa.Double()))
    op.add_column("events", sa.Column("expires_at", sa.Double()))
    op.create_index("ix_events_trustee_holds", "events", ["trustee_holds"])
    op.create_index("ix_events_expires_at", "events", ["expires_at"])
    _add("nodes", "on_bus", sa.Boolean(), sa.true())
    _add("nodes", "failures", sa.Text(), "{}")
    op.create_table(
        "erasures",
        sa.Column("number", sa.BigInteger(), primary_key=True, autoincrement=False),
        sa.Column("id", sa.Text(), nullable=False, unique=True),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("since", sa.Double(), nullable=False),
        sa.Column("sealed", sa.LargeBinary()),
    )
    op.create_table(
        "consent_marks",
        sa.Column("event", sa.Text(), primary_key=True),
        sa.Column("number", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("marks", sa.LargeBinary(), nullable=False),
    )
    _fill_in_events()


def _fill_in_events() -> None:
    places = {code: number for number, codes in _PLACES.items() for code in codes.split()}
    connection = op.get_bind()
    change = sa.text("UPDATE events SET minor_places = :places, expires_at = :at WHERE id = :id")
    for row in connection.execute(
        sa.text("SELECT id, terms, market, settled_at FROM events")
    ).all():
        terms, expires_at = json.loads(row.terms), None
        if row.settled_at is not None and json.loads(row.market)["retained"]:
            expires_at = row.settled_at + terms["retention_days"] * 86_400
        found = {"places": places.get(terms["currency"], 2), "at": expires_at}
        connection.execute(change, found | {"id": row.id})


def _add(table: str, name: str, kind: sa.types.TypeEngine[Any], default: Any) -> None:
    op.add_column(table, sa.Column(name, kind, nullable=False, server_default=default))
