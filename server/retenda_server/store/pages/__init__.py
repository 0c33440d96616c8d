"""The sealed pages that name subscribers. The package `retenda_book` has those of their sales."""
