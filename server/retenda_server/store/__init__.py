"""All that survives a crash: rows and transactions. It decides nothing, and every call blocks."""
