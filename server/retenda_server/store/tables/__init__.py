"""The schema, and the queries of each table that holds events, consents, nodes or the log."""
