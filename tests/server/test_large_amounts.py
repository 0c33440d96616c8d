import pytest

from retenda_operator.auditor import audit_server
from tests.support.cases import COST
from tests.support.servers import Server


@pytest.mark.parametrize("payment", ["as-quoted", "uniform"])
def test_withdrawals_that_sum_past_64_bits_are_voided_exactly_after_a_restart(tmp_path, payment):
    terms = {
        "cost": COST | {"alpha": 1e14},
        "schedule": {"kind": "linear", "start": "1000000", "step": "1"},
        "currency": "IDR",
        "payment": payment,
        "max_rounds": 2,
    }
    with Server(tmp_path) as server:
        operator, event = server.operator(), server.open_event(terms, roster=20)

        def offer(number, token, total):
            sent = {"round": number, "total": total}
            assert server.call("PUT", "/v1/me/offer", token, json=sent).is_success

        operator.start(event.id)
        for position, token in enumerate(event.tokens):
            offer(1, token, 6000 if position < 2 else 0)
        server.kill()
        server.start()
        for token in event.tokens[:2]:
            assert server.call("POST", "/v1/me/withdraw", token).is_success
        for token in event.tokens[2:]:
            offer(2, token, 0)
        assert [each["voided_amount"] for each in operator.rounds(event.id)] == ["0", "12000000000"]
        assert operator.event(event.id)["paid"] == "0"
        assert audit_server(operator).events == 1
