"""What `retenda join` shows and saves while its device runs."""

import asyncio
import hashlib
import json
from pathlib import Path

from retenda_cli.event_text import duration
from retenda_cli.output import note, print_json, read_file, say
from retenda_client.bayesian import Belief
from retenda_client.device import Device, Outcome, Reconnecting
from retenda_client.invitation import Invitation, spellings
from retenda_client.journal import Journal
from retenda_client.policy import Policy
from retenda_files.documents import read_json
from retenda_files.saving import save
from retenda_protocol import limits
from retenda_protocol.errors import InputError, RetendaError
from retenda_protocol.messages import Offer, Quote, Result, Welcome, Withdrawn
from retenda_protocol.money import format_money

_JOURNAL_BYTES = 128 * limits.ROUNDS


def read_belief(path: Path | None) -> Belief:
    if path and path.exists():
        return Belief.from_json(read_json(read_file(path, limits.DOCUMENT_BYTES)))
    return Belief()


class JoinSession:
    def __init__(
        self,
        link: str,
        policy: Policy | None,
        folder: Path,
        key_set: object,
        *,
        insecure: bool,
        as_json: bool,
    ) -> None:
        token = Invitation.parse(link, allow_insecure=insecure).token
        stems = [f"retenda-{hashlib.sha256(t.encode()).hexdigest()[:12]}" for t in spellings(token)]
        stem = next((s for s in stems if (folder / f"{s}.offers.json").exists()), stems[0])
        folder.mkdir(parents=True, exist_ok=True)
        self._receipt_path = folder / f"{stem}.receipt.jws"
        # Kept on disk so that a device which is restarted still knows what it is owed.
        self._journal_path = folder / f"{stem}.offers.json"
        self._journal = self._read_journal()
        self._saved_journal = self._journal.to_json()
        self._as_json, self._tell = as_json, note if as_json else say
        self._welcome: Welcome | None = None
        self._quote: Quote | None = None
        self._shown_round = 0
        self._had_receipt = self._receipt_path.exists()
        self._withdrawn = asyncio.Event()
        self._device = Device(
            link,
            policy,
            allow_insecure=insecure,
            key_set=key_set,
            journal=self._journal,
            observer=self._observe,
        )

    async def take_part(self, belief_path: Path | None) -> None:
        outcome = await self._device.run()
        prices = [o.price_nanos for o in self._journal.offers if o.phase == "quotation"]
        if belief_path and prices and not self._had_receipt:
            learned = read_belief(belief_path).learned(prices[-1])
            save(belief_path, [json.dumps(learned.to_json()).encode()])
        self._report(outcome)

    async def withdraw(self) -> None:
        await self._device.withdraw()
        running = asyncio.create_task(self._device.run())
        confirmed = asyncio.create_task(self._withdrawn.wait())
        await asyncio.wait([running, confirmed], return_when=asyncio.FIRST_COMPLETED)
        if not self._withdrawn.is_set():
            self._report(await running)
            raise RetendaError("it is too late to withdraw: the event has ended")
        if not running.cancel():
            await running  # It may have failed since, as in saving the receipt.
        if self._as_json:
            print_json(Withdrawn().to_json())
        self._tell("You have withdrawn. All your data will be erased, and nothing paid.")

    def _observe(self, news: object) -> None:
        if isinstance(news, Result):
            self._save_receipt(news.receipt.encode(errors="replace") + b"\n")
        self._save_journal()
        match news:
            case Welcome() if self._welcome is None:
                self._welcome = news
                self._show_terms(news)
                if news.withdrawn:
                    self._withdrawn.set()
            case Quote():
                self._quote = news
            case Offer() if news.round != self._shown_round:
                self._show_offer(news)
            case Withdrawn():
                self._withdrawn.set()
            case Reconnecting(cause, delay):
                note(f"{cause}; trying again in {delay:.1f} s")

    def _show_terms(self, welcome: Welcome) -> None:
        terms = welcome.terms
        self._tell(f"Event: {terms.get('name') or welcome.event}")
        self._tell(
            f"The operator asks to keep some of your {welcome.units:,} units "
            f"({terms.get('unit')}) for {terms.get('retention_days')} days, "
            f"and pays in {terms.get('currency')}. What you do not sell is erased."
        )
        names = ("schedule", "rationing", "payment", "buyout", "lot", "round_seconds", "max_rounds")
        shown = {name: terms.get(name) for name in (*names, "starts_at", "ends_by", "accuracy")}
        for name, value in shown.items():
            if isinstance(value, dict):
                value = ", ".join(f"{key} {part}" for key, part in value.items())
            if value is not None:
                self._tell(f"  {name:14} {value}")
        if welcome.withdrawn:
            self._tell("You have withdrawn from this event.")

    def _show_offer(self, offer: Offer) -> None:
        assert self._quote and self._welcome
        quote, units = self._quote, self._welcome.units
        self._shown_round = offer.round
        answer = f"offering {offer.total:,} of {units:,} in all"
        if quote.phase == "buyout":
            answer = "accepting the buyout" if offer.total == units else "declining the buyout"
        price = f"{format_money(quote.price_nanos)} {self._welcome.terms.get('currency')}"
        self._tell(
            f"Round {quote.round}: {price} a unit, {answer} ({duration(quote.closes_in)} left)"
        )

    def _report(self, outcome: Outcome) -> None:
        amount, claims = f"{outcome.amount:f}", outcome.claims
        if self._as_json:
            result = {"retained": outcome.retained, "erased": outcome.erased, "amount": amount}
            checked = {"receipt": outcome.receipt, "unchecked_units": outcome.unchecked_units}
            print_json({"type": "result", **result, **checked})
        self._tell(
            f"Result: {outcome.retained:,} units kept, {outcome.erased:,} erased. "
            f"You are owed {amount} {claims.get('currency')}."
        )
        if outcome.retained:
            self._tell(f"By the receipt, your consent lasts until {claims.get('retain_until')}.")
        if outcome.unchecked_units:
            note(
                f"The receipt is signed, but {outcome.unchecked_units:,} units were sold before "
                "this folder's journal of offers began, or in rounds that it did not see to their "
                "end. Their sale and price are not checked."
            )
        else:
            self._tell("The receipt checks out.")

    def _save_receipt(self, receipt: bytes) -> None:
        """Before it is checked, and never over another: a receipt that fails is the evidence."""
        path = self._receipt_path
        if path.exists() and path.read_bytes() != receipt:
            path = path.with_name(f"{hashlib.sha256(receipt).hexdigest()[:8]}-{path.name}")
        save(path, [receipt])
        self._tell(f"Your receipt is in {path}")

    def _read_journal(self) -> Journal:
        if not self._journal_path.exists():
            return Journal()
        try:
            return Journal.parse(read_file(self._journal_path, _JOURNAL_BYTES))
        except InputError as error:
            raise InputError(f"{self._journal_path}: {error}") from None

    def _save_journal(self) -> None:
        """If it has changed, and so before any offer in it is sent."""
        journal = self._journal.to_json()
        if journal != self._saved_journal and self._journal.agreed:
            save(self._journal_path, [json.dumps(journal).encode()])
            self._saved_journal = journal
