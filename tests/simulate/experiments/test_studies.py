import pytest

from retenda_protocol.market.event import Event
from retenda_protocol.money import NANOS
from retenda_simulate.experiments.setting import Setting
from retenda_simulate.experiments.studies import hold_out
from retenda_simulate.mechanisms.iiq import play
from retenda_simulate.offers import Offers


@pytest.mark.parametrize("payment", ["as-quoted", "uniform"])
def test_holding_out_earns_what_a_real_event_would_pay(payment):
    setting = Setting(study=hold_out, payment=payment)
    economy = setting.economy(1, range(10))
    for run, (played, paid) in enumerate(
        zip(play(economy), setting.run(1, range(10))["paid"], strict=True)
    ):
        first = max(each.round for each in played.rounds if each.bought == each.answers.supply)
        event = Event.draft(economy.terms, economy.units[run], 0)
        event.start()
        while event.open_round:
            if event.open_round.round >= first:
                event.offer_all(Offers(economy).totals([run], [event.open_round.price_nanos])[0])
            event.close_round()
        assert paid.item() == event.market.paid_nanos / NANOS
