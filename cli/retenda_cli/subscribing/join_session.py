"""Runs the device of `retenda join`, and shows and saves what happens."""

import json
from collections.abc import Awaitable, Callable, Iterable
from pathlib import Path
from typing import TypeVar

from retenda_cli.output import note, print_json, say
from retenda_cli.reading import read_file
from retenda_cli.subscribing import join_text
from retenda_cli.subscribing.join_folder import JoinFolder
from retenda_client.bayesian import Belief
from retenda_client.calls import Consent, ConsentState
from retenda_client.device import Device, Outcome, Reconnecting
from retenda_client.outcome import why_nothing_sold
from retenda_client.participant import UnauthorizedError
from retenda_files.documents import read_json
from retenda_files.saving import save
from retenda_protocol.documents import Json
from retenda_protocol.errors import RetendaError
from retenda_protocol.wire.messages import (
    Offer,
    Quote,
    Result,
    StandingOffer,
    Stored,
    Welcome,
    Withdrawn,
)

T = TypeVar("T")


def read_belief(path: Path | None) -> Belief:
    if path and path.exists():
        return Belief.from_json(read_json(read_file(path)))
    return Belief()


class JoinSession:
    def __init__(
        self, make_device: Callable[..., Device], folder: JoinFolder, *, as_json: bool
    ) -> None:
        self._folder, self._journal = folder, folder.journal
        self._as_json, self._tell = as_json, note if as_json else say
        self._welcome: Welcome | None = None
        self._quote: Quote | None = None
        self._stored = Stored()
        self._result: Result | None = None
        self._is_waiting = False
        """Whether it only waits for the result of an event that has not ended."""
        self._warning: str | None = None
        self._cautioned: set[str] = set()
        self._shown_round = 0
        self._had_receipt = folder.receipt_path.exists()
        self._device = make_device(journal=self._journal, observer=self._observe)

    async def take_part(self, belief_path: Path | None) -> None:
        try:
            outcome = await self._device.run()
        except UnauthorizedError:
            match await self._device.after_closing() if self._folder.has_journal else None:
                case None:
                    raise
                case Consent() as known:
                    await self._report_closed_event(known)
                case state:
                    self._report_state(state)
            return
        prices = [o.price_nanos for o in self._journal.offers if o.phase == "quotation"]
        if belief_path and prices and not self._had_receipt:
            learned = read_belief(belief_path).learned(prices[-1])
            save(belief_path, [json.dumps(learned.to_json()).encode()])
        await self._report(outcome)

    async def fetch_result(self) -> None:
        known = await self._device.consent_if_known()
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
        match await self._saving_journal(self._device.withdraw_now()):
            case Withdrawn(from_round) as confirmation:
                self._print(confirmation.to_json())
                self._tell(join_text.withdrawal(from_round))
            case Outcome() as outcome:
                await self._report(outcome)
                if not outcome.revoked:
                    raise RetendaError("it is too late to withdraw: the event has ended")
                self._tell(join_text.REVOKED_INSTEAD)
            case state:
                self._report_state(state)

    async def revoke(self) -> None:
        self._report_state(await self._saving_journal(self._device.revoke()))
        self._tell_all(join_text.earnings(await self._device.consent_if_known()))

    async def _saving_journal(self, leaving: Awaitable[T]) -> T:
        """Wait for `leaving`, and save the journal even if it fails, so that a rerun retries."""
        try:
            return await leaving
        finally:
            self._folder.save_journal()

    def _observe(self, news: object) -> None:
        if isinstance(news, Result):
            self._result = news
            self._tell(f"Your receipt is in {self._folder.save_receipt(news.receipt)}")
            if news.proof and (agreed := self._journal.agreed) and agreed.trustee:
                saved = self._folder.save_proof(news.receipt, news.proof, agreed.trustee)
                self._tell(f"With the trustee's proof, it is in {saved}")
        self._folder.save_journal()
        welcome = self._welcome
        match news:
            case Welcome() if welcome is None:
                self._welcome = news
                self._tell_all(join_text.terms(news))
                self._warn_of_answer()
            case Welcome():
                self._warn_of_answer()
            case StandingOffer():
                for caution in self._device.cautions:
                    if caution not in self._cautioned:
                        self._cautioned.add(caution)
                        note(join_text.CAUTIONS[caution])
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
                listed, is_blurred = self._journal.lists[-1], self._device.blurs_its_list
                self._tell_all(join_text.stored_list(listed, welcome, is_blurred=is_blurred))
                self._stored = news
                if news.from_round:
                    self._tell(join_text.late_list(news.from_round))
            case Reconnecting(cause, delay):
                note(f"{cause}; trying again in {delay:.1f} s")

    def _warn_of_answer(self) -> None:
        state = self._device.answer_state
        # A missing list is news only while waiting: an event that has ended holds no lists.
        is_news = (self._is_waiting or state == "replaced") and not self._journal.withdrew
        warning = join_text.answer_state(state) if is_news else None
        if warning and warning != self._warning:
            note(warning)
        self._warning = warning

    async def _report(self, outcome: Outcome) -> None:
        assert self._result and self._welcome
        claims, terms, paid = outcome.claims, self._welcome.terms, f"{outcome.payable:f}"
        known = await self._device.consent_if_known() if outcome.retained else None
        checked: Json = {"payable": paid, "unchecked_units": outcome.unchecked_units}
        if known and known.earned:
            checked |= {"earned": known.earned, "forgone": known.forgone}
        if proved := outcome.trustee_check:
            checked["trustee_check"] = proved._asdict()
        state = "revoked" if outcome.revoked else known.state if known else "given"
        self._print(
            self._result.to_json() | checked | ({} if state == "given" else {"state": state})
        )
        self._tell_result(claims, paid, terms)
        if outcome.erased:
            self._tell(join_text.erasure(self._welcome.due_by))
        if outcome.retained:
            self._tell(join_text.consent(state, claims.get("retain_until")))
            self._tell_all(join_text.earnings(known))
        is_in_doubt = proved and proved.verdict == "unchecked"
        if proved:
            (note if is_in_doubt else self._tell)(join_text.FINDINGS[proved.finding])
        if outcome.unchecked_units:
            note(join_text.unchecked(outcome.unchecked_units, self._journal, terms))
        elif not (is_in_doubt and outcome.proof):
            self._tell("The receipt checks out.")

    def _report_state(self, state: ConsentState) -> None:
        self._print({"state": state})
        self._tell(join_text.consent(state))

    async def _report_closed_event(self, known: Consent) -> None:
        self._print({"type": "consent", "state": known.state, "retain_until": known.retain_until})
        self._tell_all(join_text.consent_texts(known.terms))
        self._tell("The event is closed, and the server has destroyed its copy of your result.")
        if self._had_receipt:
            await self._tell_saved_result(known.terms)
            self._tell(f"Your receipt is in {self._folder.receipt_path}")
        else:
            self._tell("Ask the operator for the link to your receipt.")
            if self._journal.sealed:
                note("Unchecked: the event was closed before this folder got the trustee's proof.")
        self._tell(join_text.consent(known.state, known.retain_until))

    async def _tell_saved_result(self, terms: Json) -> None:
        from retenda_client.receipt import payable_of  # These are slow to load.
        from retenda_protocol.wire.receipts import open_receipt

        try:
            receipt = read_file(self._folder.receipt_path).decode(errors="replace").strip()
            claims = open_receipt(receipt, await self._device.operator_keys())
            self._tell_result(claims, payable_of(claims), terms)
        except RetendaError as error:
            note(f"The saved receipt cannot be shown: {error}")

    def _tell_result(self, claims: Json, paid: str, terms: Json) -> None:
        self._tell_all(join_text.result(claims, paid, terms))
        if claims["erased"] and not claims["retained"]:
            self._tell(join_text.no_sale(why_nothing_sold(self._journal)))

    def _tell_all(self, lines: Iterable[str]) -> None:
        for line in lines:
            self._tell(line)

    def _print(self, document: Json) -> None:
        if self._as_json:
            print_json(document)
