"""Every limit that outside input can meet. `docs/limits.md` explains them to users."""

# Rosters
SUBSCRIBERS = 10_000_000
ROSTER_BYTES = 1 << 30
WORKBOOK_BYTES = 128 << 20
WORKBOOK_UNPACKED_BYTES = 1 << 30
SUBJECT_CHARACTERS = 256
UNITS_PER_SUBSCRIBER = 10**12
UNITS_PER_EVENT = 10**15  # Below 2**53, so a count is exact as a float and in JavaScript.

# Additions with wrong units, in one event
WRONG_TRIES_SECONDS = 24 * 3600
WRONG_TRIES_PER_SEAT = 5
WRONG_TRIES_PER_CALLER = 100

# Exported workbooks
SHEET_ROWS = 1 << 20
SHEET_BYTES = 2_000_000_000  # Past 2 GiB it needs ZIP64, which not every spreadsheet reads.
CELL_CHARACTERS = 32_767

# Terms
PRICE_NANOS = 10**24  # Times UNITS_PER_SUBSCRIBER, an amount still fits 128 bits.
COST = 1e300
ROUNDS = 100_000
ROUND_SECONDS_LEAST = 0.05
ROUND_SECONDS_MOST = 7 * 24 * 3600
RETENTION_DAYS = 36_500
TEXT_CHARACTERS = 200
PARAGRAPH_CHARACTERS = 1000  # A purpose, a description, a contact or a link.
LANGUAGES = 30
DOCUMENT_BYTES = 64 * 1024  # Terms, preferences, and any request body but a roster.

# Price lists
LIST_STEPS = 64
LIST_PRICE_NANOS = 9 * 10**18  # It fits 64 bits.

# A trustee
TRUSTEE_EVENTS = 10_000
TRUSTEE_RECORDS_AT_ONCE = 1_000
TRUSTEE_IDLE_DAYS = 30  # It destroys an event that no server has asked about for this long,
TRUSTEE_OVERDUE_SECONDS = 600  # or one that is still running this long after its `ends_by`.
TRUSTEE_CLOCK_SECONDS = 30  # How far its clock may be behind the server's.

# Programmes
CLOCK_AHEAD_SECONDS = 60  # How far a request's time may be ahead of the server's.
LOOKUPS_PER_HOUR = 300  # By one caller, in one programme.

# Audit
AUDIT_EXPORT_BYTES = 1 << 30  # From a pipe, which is copied to the disk. A file may have any size.

# REST
PAGE_ITEMS = 10_000
ERASURES_AT_ONCE = 1_000
HEADER_BYTES = 64 * 1024
HEADER_SECONDS = 10
BODY_PAUSE_SECONDS = 30
REQUESTS_PER_WINDOW = 1_000  # One subscriber's requests and hellos, on one node.

# Sockets
FRAME_BYTES = 4096
HELLO_SECONDS = 10
SOCKETS_BEFORE_HELLO = 10_000
UNSENT_BYTES = 64 * 1024
WINDOW_SECONDS = 20  # Counters start afresh, and idle sockets are pinged, once a window.
MESSAGES_PER_WINDOW = 500  # And one more for each round.
INVALID_PER_WINDOW = 50

# What the server may assume of a device when it waits for one to come back.
DEVICE_PING_SECONDS = 15
DEVICE_PONG_SECONDS = 10
DEVICE_BACKOFF_SECONDS = 5
