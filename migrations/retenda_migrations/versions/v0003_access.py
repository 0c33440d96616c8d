"""Named tokens for systems, the sessions of people who have signed in, and keys in a vault."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("events", sa.Column("frozen_by", sa.Text))
    op.add_column(
        "events", sa.Column("vault_holds", sa.Boolean, nullable=False, server_default=sa.false())
    )
    op.create_table(
        "named_tokens",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("number", sa.BigInteger, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("fingerprint", sa.LargeBinary, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("created_by", sa.Text, nullable=False),
    )
    op.create_table(
        "sign_ins",
        sa.Column("fingerprint", sa.LargeBinary, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("expires_at", sa.Double, nullable=False),
    )
