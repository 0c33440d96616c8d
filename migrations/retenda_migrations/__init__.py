"""The database's schema history, as Alembic revisions."""
