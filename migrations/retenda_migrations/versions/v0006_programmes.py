"""Programmes, and their register."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_WHERE_SET = {
    "likeness": ["programme", "likeness"],
    "awaits": ["awaits", "number"],
    "erasure_due": ["programme", "erasure_due", "number"],
    "payments": ["programme", "number"],
    "wake_at": ["wake_at"],
}


def upgrade() -> None:
    op.add_column("events", sa.Column("programme", sa.Text))
    op.add_column("events", sa.Column("overdue_at", sa.Double))
    op.create_index("ix_events_programme", "events", ["programme", "state"])
    op.create_table(
        "programmes",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("number", sa.BigInteger, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("terms", sa.Text, nullable=False),
        sa.Column("periods", sa.Text, nullable=False),
        sa.Column("stopped", sa.Boolean, nullable=False),
        sa.Column("lines", sa.BigInteger, nullable=False),
        sa.Column("lookups", sa.Text, nullable=False),
    )
    op.create_table(
        "programme_tallies",
        sa.Column("programme", sa.Text, primary_key=True),
        sa.Column("event", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("tally", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "register_lines",
        sa.Column("programme", sa.Text, primary_key=True),
        sa.Column("number", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("person", sa.LargeBinary, nullable=False),
        sa.Column("likeness", sa.BigInteger),
        sa.Column("event", sa.Text, nullable=False),
        sa.Column("awaits", sa.Text),
        sa.Column("erasure_due", sa.BigInteger),
        sa.Column("payments", sa.Integer),
        sa.Column("wake_at", sa.BigInteger),
        sa.Column("sealed", sa.LargeBinary, nullable=False),
    )
    op.create_index("ix_register_person", "register_lines", ["person", "programme"], unique=True)
    for name, columns in _WHERE_SET.items():
        is_set = sa.text(f"{name} IS NOT NULL")
        op.create_index(
            f"ix_register_{name}",
            "register_lines",
            columns,
            sqlite_where=is_set,
            postgresql_where=is_set,
        )
    op.create_table(
        "register_links",
        sa.Column("consent", sa.Text, primary_key=True),
        sa.Column("programme", sa.Text, nullable=False),
        sa.Column("line", sa.BigInteger, nullable=False),
        sa.Column("due_by", sa.BigInteger, nullable=False),
        sa.Column("sealed", sa.LargeBinary),
    )
    op.create_index("ix_register_links_line", "register_links", ["programme", "line"])
