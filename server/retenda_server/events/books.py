"""Where an event's book is kept."""

from retenda_book.book import Book
from retenda_book.local import LocalBook
from retenda_server.store.records import EventRecord
from retenda_server.trustee.link import Link
from retenda_server.trustee.remote_book import RemoteBook


def book_of(record: EventRecord, trustee: Link | None = None) -> Book:
    """A new book for this event, with nothing read yet. Only `Book.consult` needs `trustee`."""
    card = record.trustee_card
    return RemoteBook(trustee, record.id, card) if card else LocalBook()
