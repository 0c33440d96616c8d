"""Runs the device of `retenda join`, and shows and saves what happens."""

import asyncio
import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from retenda_cli.output import note, print_json, read_file, say
from retenda_cli.subscribing import join_text
from retenda_cli.subscribing.join_folder import JoinFolder
from retenda_client.bayesian import Belief
from retenda_client.consent import Consent
from retenda_client.device import Device, Outcome, Reconnecting
from retenda_client.list_source import ListSource
from retenda_client.outcome import payable, why_nothing_sold
from retenda_client.participant import UnauthorizedError
from retenda_files.documents import read_json
from retenda_files.saving import save
from retenda_protocol import limits
from retenda_protocol.documents import Json
from retenda_protocol.errors import RetendaError
from retenda_protocol.money import parse_money
from retenda_protocol.wire.messages import Offer, Quote, Result, Stored, Welcome, Withdrawn


def read_belief(path: Path | None) -> Belief:
    if path and path.exists():
        return Belief.from_json(read_json(read_file(path, limits.DOCUMENT_BYTES)))
    return Belief()


class JoinSession:
    def __init__(
        self,
        make_device: Callable[..., Device],
        folder: JoinFolder,
        listing: ListSource | None,
        *,
        as_json: bool,
    ) -> None:
        """`listing` is what the device would make a price list from, if there is anything."""
        self._folder, self._journal, self._listing = folder, folder.journal, listing
        self._as_json, self._tell = as_json, note if as_json else say
        self._welcome: Welcome | None = None
        self._quote: Quote | None = None
        self._stored = Stored()
        self._result: Result | None = None
        self._is_waiting = False
        """For the result of an event that has not ended, with nothing new to offer."""
        self._warning: str | None = None
        self._shown_round = 0
        self._had_receipt = folder.receipt_path.exists()
        self._withdrawn = asyncio.Event()
        self._device = make_device(journal=self._journal, observer=self._observe)

    async def take_part(self, belief_path: Path | None) -> None:
        try:
            outcome = await self._device.run()
        except UnauthorizedError:
            if self._folder.has_journal and await self._report_closed_event():
                return
            raise
        prices = [o.price_nanos for o in self._journal.offers if o.phase == "quotation"]
        if belief_path and prices and not self._had_receipt:
            learned = read_belief(belief_path).learned(prices[-1])
            save(belief_path, [json.dumps(learned.to_json()).encode()])
        await self._report(outcome)

    async def fetch_result(self) -> None:
        known = await self._consent_if_known()
        if known and known.state == "pending":
            self._is_waiting = True
            note(f"{join_text.result_due(known.terms)} Waiting for it; stopping changes nothing.")
        await self.take_part(None)

    async def leave(self) -> None:
        listed = await self._device.leave()
        assert self._welcome
        terms, trustee = self._welcome.terms, self._welcome.trustee
        dates = {name: terms.get(name) for name in ("starts_at", "ends_by")}
        named = trustee and trustee.get("name")
        self._print(self._stored.to_json() | {"steps": listed.to_json(), "trustee": named} | dates)
        self._tell(join_text.result_due(terms))
        self._tell("To fetch and check it, run `retenda join LINK` again with the same folder.")

    async def withdraw(self) -> None:
        await self._device.withdraw()
        running = asyncio.create_task(self._device.run())
        confirmed = asyncio.create_task(self._withdrawn.wait())
        await asyncio.wait([running, confirmed], return_when=asyncio.FIRST_COMPLETED)
        if self._withdrawn.is_set():
            # It may have a result by now, with a sale to revoke, or have failed to save one.
            has_result = self._journal.ended or not running.cancel()
            if not (has_result and (await running).retained):
                from_round = self._journal.withdrawal_round
                self._print(Withdrawn(from_round).to_json())
                self._tell(join_text.withdrawal(from_round))
                return
        if isinstance(running.exception(), UnauthorizedError) and await self._consent_if_known():
            await self.revoke()  # The event is closed.
            return
        outcome = await running
        await self._report(outcome)
        if not outcome.revoked:
            raise RetendaError("it is too late to withdraw: the event has ended")
        self._tell("The event ended first, so your withdrawal has revoked the consent instead.")

    async def revoke(self) -> None:
        try:
            state = await self._device.revoke()
        finally:
            self._folder.save_journal()  # If it failed, the next run here tries again.
        self._print({"state": state})
        self._tell(join_text.consent(state))

    def _observe(self, news: object) -> None:
        if isinstance(news, Result):
            self._result = news
            self._tell(f"Your receipt is in {self._folder.save_receipt(news.receipt)}")
        self._folder.save_journal()
        welcome, listing = self._welcome, self._listing
        match news:
            case Welcome() if welcome is None:
                self._welcome = news
                self._tell_all(join_text.terms(news))
                # Where it matters whether the event is a draft, the confirmation will tell.
                if news.withdrawn and not self._journal.is_withdrawal_in_doubt:
                    self._withdrawn.set()
                self._warn_of_answer()
            case Welcome():
                self._warn_of_answer()
            case Quote():
                self._quote = news
            case Offer() | Stored() if welcome and not welcome.units:
                pass
            case Offer() if welcome and self._quote and news.round != self._shown_round:
                if welcome.has_standing and not self._shown_round:
                    note("A price list also stands, and may answer first. --take-back ends it.")
                self._shown_round = news.round
                self._tell(join_text.live_offer(news, self._quote, welcome))
            case Stored() if welcome and self._journal.lists:
                is_blurred = bool(listing and listing.is_blurred(welcome))
                listed = self._journal.lists[-1]
                self._tell_all(join_text.stored_list(listed, welcome, is_blurred=is_blurred))
                self._stored = news
                if news.from_round:
                    self._tell(join_text.late_list(news.from_round))
            case Withdrawn() | Result() if self._journal.withdrew:
                self._withdrawn.set()
            case Reconnecting(cause, delay):
                note(f"{cause}; trying again in {delay:.1f} s")

    def _warn_of_answer(self) -> None:
        state = self._device.answer_state
        # An event that has ended holds no lists, and a live answer has a note of its own.
        is_news = (self._is_waiting or state == "replaced") and not self._journal.withdrew
        warning = join_text.answer_state(state) if is_news else None
        if warning and warning != self._warning:
            note(warning)
        self._warning = warning

    async def _report(self, outcome: Outcome) -> None:
        assert self._result and self._welcome
        claims, terms, paid = outcome.claims, self._welcome.terms, f"{outcome.payable:f}"
        known = await self._consent_if_known() if outcome.retained else None
        checked = {"payable": paid, "unchecked_units": outcome.unchecked_units}
        state = "revoked" if outcome.revoked else known.state if known else "given"
        self._print(
            self._result.to_json() | checked | ({} if state == "given" else {"state": state})
        )
        self._tell_result(claims, paid, terms)
        if outcome.erased:
            self._tell(join_text.NO_ERASURE_DATE)
        if outcome.retained:
            self._tell(join_text.consent(state, claims.get("retain_until")))
        if outcome.unchecked_units:
            note(join_text.unchecked(outcome.unchecked_units, self._journal, terms))
        else:
            self._tell("The receipt checks out.")

    async def _report_closed_event(self) -> bool:
        known = await self._consent_if_known()
        if known is None or known.state == "pending":
            return False
        if self._journal.wants_out and known.state == "given":
            await self.revoke()
            return True
        self._print({"type": "consent", "state": known.state, "retain_until": known.retain_until})
        self._tell_all(join_text.consent_texts(known.terms))
        self._tell("The event is closed, and the server has destroyed its copy of your result.")
        if self._had_receipt:
            await self._tell_saved_result(known.terms)
            self._tell(f"Your receipt is in {self._folder.receipt_path}")
        else:
            self._tell("Ask the operator for the link to your receipt.")
        self._tell(join_text.consent(known.state, known.retain_until))
        return True

    async def _tell_saved_result(self, terms: Json) -> None:
        from retenda_protocol.wire.receipts import open_receipt  # Slow to load.

        try:
            receipt = read_file(self._folder.receipt_path, limits.DOCUMENT_BYTES)
            keys = await self._device.operator_keys()
            claims = open_receipt(receipt.decode(errors="replace").strip(), keys)
            paid = payable(parse_money(claims.get("amount")), claims.get("currency"))
        except RetendaError as error:
            note(f"The saved receipt cannot be shown: {error}")
        else:
            self._tell_result(claims, paid, terms)

    def _tell_result(self, claims: Json, paid: str, terms: Json) -> None:
        retained, erased, currency = claims["retained"], claims["erased"], claims.get("currency")
        if retained:
            self._tell(join_text.payment(paid, currency))
        self._tell(join_text.result(retained, erased, claims["amount"], currency, terms))
        if erased and not retained:
            self._tell(join_text.no_sale(why_nothing_sold(self._journal)))

    async def _consent_if_known(self) -> Consent | None:
        with suppress(RetendaError):
            return await self._device.consent()
        return None

    def _tell_all(self, lines: Iterable[str]) -> None:
        for line in lines:
            self._tell(line)

    def _print(self, document: Json) -> None:
        if self._as_json:
            print_json(document)
