"""Why the server itself has cancelled an event, or can no longer read it."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("events", sa.Column("failure", sa.Text))
