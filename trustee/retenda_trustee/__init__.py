"""The trustee: an independent service that keeps the book, so that the operator sees only sums.

It sees price lists and units by seat number, and never who anyone is. Start reading at
`keeper.py`, which has its rules. `docs/trustee.md` is the guide to running it.
"""
