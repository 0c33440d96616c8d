"""A subscriber's device.

outcome = await Device(link, Preferences(lam=12)).run()
"""

from retenda_client.device import Device, Outcome
from retenda_protocol.errors import RetendaError, VerificationError
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import Preferences

__all__ = ["Device", "Outcome", "Preferences", "PriceList", "RetendaError", "VerificationError"]
