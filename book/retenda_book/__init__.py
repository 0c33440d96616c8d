"""The book: each seat's offers, sales and amounts, and the sealed pages that hold them.

It knows seats by their position alone, and never who sits in one. It works inside a transaction
that its keeper has opened, so every call here blocks. Start reading at `book.py`.
"""
