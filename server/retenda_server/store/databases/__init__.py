"""Opening, migrating and scrubbing the database, and what PostgreSQL does differently."""
