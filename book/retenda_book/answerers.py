"""Which device answered for each seat, so that a device can tell when another has taken over.

answerers   for each seat of a full page, the id of the device that answered last, as uint32, and
            a byte that is 1 once answers of two devices have been in force in a running event.
            An id of 0, like a page that is missing, means that nobody has answered
"""

import numpy as np
from numpy.typing import NDArray

from retenda_book import holders
from retenda_book.pages import Pages
from retenda_protocol.market.columns import Column
from retenda_protocol.wire.messages import UNNAMED_DEVICE

UNNAMED = int(UNNAMED_DEVICE, 16)

_CELL = np.dtype([("device", "<u4"), ("shared", "?")])


def number_of(device: str | None) -> int:
    return int(device, 16) if device else UNNAMED


def name_of(device: int) -> str | None:
    return f"{device:08x}" if device else None


def columns_at(pages: Pages, positions: Column) -> tuple[NDArray[np.uint32], NDArray[np.bool_]]:
    cells = pages.cells("answerers", _CELL, positions).values()
    return cells["device"], cells["shared"]


def note(pages: Pages, positions: Column, devices: Column, *, is_running: bool) -> None:
    """Note who sent these answers. Where a seat comes twice, the later answer must come later."""
    with pages.cells("answerers", _CELL, positions).changing() as (table, at):
        before = table["device"][at]
        table["device"][at] = devices
        if is_running:
            if not before.all():  # Version 0.1.0 stored lists without noting their device.
                has_list = holders.flags_at(pages, positions) == holders.HAS_LIST
                before[has_list & (before == 0)] = UNNAMED
            differs = ((before != 0) & (before != devices)) | (table["device"][at] != devices)
            table["shared"][at[differs]] = True
