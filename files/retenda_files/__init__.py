"""The files that people give to Retenda and get from it: rosters, terms, tables and exports.

Readers take bytes, however they were saved, and never open a path. Start at
`roster.reader`, `terms`, `table` (CSV and workbooks) or `documents` (TOML and JSON), which stand on
`decoding` and `cells`. `export` and `workbook_export` make files, and `saving` writes them.
"""
