"""The operator's own table of records: counting a person's, and erasing those that must go."""
