"""A programme: from each request, through an event, to an erasure and a payment.

Start reading at `lines.py`, which has what can happen to one person. Every call blocks. A
transaction locks the programme first, then at most one event, and the log last.
"""
