"""Why the server itself has cancelled an event, and what it had asked its trustee by then."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("events", sa.Column("failure", sa.Text))
    asked = sa.Column("asked_settlement", sa.Boolean, nullable=False, server_default=sa.false())
    op.add_column("events", asked)
    # An earlier release may have asked for the settlement of any step that it had frozen.
    op.execute("UPDATE events SET asked_settlement = (frozen_at IS NOT NULL)")
