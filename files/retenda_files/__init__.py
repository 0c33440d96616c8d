"""The files that people give to Retenda and get from it: rosters, terms, tables and exports.

Readers take bytes, however they were saved, and never open a path. `saving` writes files.
"""
