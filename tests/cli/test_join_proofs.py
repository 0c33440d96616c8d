"""`retenda join` and `retenda receipt verify`, where a server cheats in front of a real trustee."""

import json

import pytest

from retenda_operator.auditor import audit_export
from retenda_protocol.log.verification import EntryError
from retenda_protocol.wire.receipts import open_receipt
from tests.support.dishonest import TINY, finish
from tests.support.lists import leave
from tests.support.servers import Server, Trustee, retenda
from tests.trustee.test_audits import signed_anew


@pytest.fixture
def join(tmp_path):
    return lambda event, *options, **more: retenda(
        "join", event.links[0], *options, cwd=tmp_path, **more
    )


@pytest.mark.parametrize(
    ("trick", "code", "said"),
    [
        ("dropped", 1, "the trustee had no price list of yours in round 1"),
        ("held back", 1, "the trustee had no price list of yours in round 1"),
        ("junk", 1, "what the trustee had in round 1 was no price list"),
        ("older", 1, "the trustee had an older price list of yours in round 1"),
        ("shifted", 1, "the result is not the one that the trustee worked out"),
        ("withheld", 1, "the server withholds the trustee's proof"),
        ("withdrawn", 0, "Unchecked: the trustee was told that you had withdrawn"),
    ],
)
def test_it_names_what_the_server_did(cheat, join, tmp_path, trick, code, said):
    event = cheat.draft(trick)
    for lam in [8, 4] if trick == "older" else [4]:
        assert join(event, "--lambda", lam, "--leave").returncode == 0
    finish(cheat, event)
    back = join(event)
    assert (back.returncode, said in back.stderr) == (code, True), back.stderr
    assert "checks out" not in back.stdout and list(tmp_path.glob("*.receipt.jws"))


def test_a_list_that_is_confirmed_for_no_real_round_is_not_called_counted(cheat, join, tmp_path):
    event = cheat.draft("dated late")
    join(event, "--lambda", 4, "--leave")
    [path] = tmp_path.glob("*.offers.json")
    journal = json.loads(path.read_text())
    journal["sealed"][0][1] = 1000  # As if the server had confirmed it for that round.
    path.write_text(json.dumps(journal))
    finish(cheat, event)
    shown = json.loads(join(event, "--json").stdout)
    assert shown["trustee_check"] == {"verdict": "unchecked", "finding": "not-counted"}


def test_it_names_a_withdrawal_that_was_held_back(cheat, join):
    event = cheat.draft("kept in")
    join(event, "--withdraw")
    finish(cheat, event)
    back = join(event)
    assert (back.returncode, "not told of your withdrawal" in back.stderr) == (1, True)


def test_the_audit_names_terms_that_differ_from_the_trustees(cheat):
    entries = list(cheat.operator().audit_entries(event=cheat.draft("other terms").id))
    with pytest.raises(EntryError, match="the trustee holds other terms"):
        audit_export(signed_anew(entries))


def test_it_seals_nothing_under_other_terms_but_can_withdraw(cheat, join):
    event = cheat.draft("other terms")
    refused = join(event, "--lambda", 4, "--leave")
    assert refused.returncode == 1
    assert "other terms than the server shows: payment" in refused.stderr
    assert cheat.operator().event(event.id)["standing"] == 1
    assert "You have withdrawn" in join(event, "--withdraw").stdout


def test_it_warns_of_a_thousand_tiny_rounds_and_goes_on(server_with_trustee, join):
    tiny, papers = (server_with_trustee.open_event(terms) for terms in ({"schedule": TINY}, {}))
    warned = join(tiny, "--lambda", 30, "--leave")
    assert warned.returncode == 0 and "could give your list away" in warned.stderr
    assert join(papers, "--lambda", 30, "--leave").stderr == ""


def test_a_list_from_elsewhere_and_a_cancelling_are_unchecked(cheat, join):
    replaced, cancelled = cheat.draft("honest"), cheat.draft("honest")
    for event in replaced, cancelled:
        join(event, "--lambda", 4, "--leave")
    leave(cheat, replaced.tokens[0], [])
    finish(cheat, replaced)
    cheat.operator().cancel(cancelled.id)
    for event, finding in (replaced, "another-list"), (cancelled, "cancelled"):
        shown = json.loads(join(event, "--json").stdout)
        assert shown["trustee_check"] == {"verdict": "unchecked", "finding": finding}


def test_the_saved_proof_holds_offline_after_the_closing(
    cheat, trustee, join, tmp_path, second_release
):
    event, operator = cheat.draft("honest"), cheat.operator()
    join(event, "--lambda", 4, "--leave")
    finish(cheat, event)
    assert "Proved: the trustee has signed this result, and counted your" in join(event).stdout
    operator.acknowledge(event.id)
    (tmp_path / "keys").write_text(json.dumps(operator.keys()))
    (tmp_path / "trustee").write_text(json.dumps(trustee.keys()))
    [plain], [full] = tmp_path.glob("*.receipt.jws"), tmp_path.glob("*.receipt.json")
    assert open_receipt(plain.read_text().strip(), operator.keys())["retained"] > 0

    def verify(file, *options, **more):
        done = retenda("receipt", "verify", file, "--keys", "keys", *options, cwd=tmp_path, **more)
        return done.returncode, done.stdout + done.stderr

    def says(code, text, outcome):
        assert (outcome[0], text in outcome[1]) == (code, True), outcome[1]

    says(0, "holds this result, and is signed by the key that was saved", verify(plain))
    says(0, "is signed by a key in trustee", verify(full, "--trustee-keys", "trustee"))
    says(1, "not signed by the trustee", verify(plain, "--trustee-keys", "keys"))
    says(0, "The receipt is signed", verify(full, imports=second_release))
    text = full.read_text()
    full.write_text(json.dumps(json.loads(text), indent=2), encoding="utf-16")
    says(0, "holds this result", verify(full))
    full.write_text(text.replace(",6000,", ",6001,"))
    says(1, "does not lead to the root", verify(plain))
    full.write_text(text[:-9])
    says(1, "cut short", verify(full))
    full.unlink()
    says(1, "no proof", verify(plain, "--trustee-keys", "trustee"))


def test_a_list_that_the_released_command_left_is_unchecked(cheat, join, second_release):
    event = cheat.draft("honest")
    assert join(event, "--lambda", 4, "--leave", imports=second_release).returncode == 0
    finish(cheat, event)
    back = join(event)
    assert back.returncode == 0 and "an earlier version left your price list" in back.stderr


def test_with_the_released_trustee_it_says_what_is_not_checked(join, tmp_path, second_release):
    with (
        Trustee(tmp_path / "trustee", imports=second_release) as trustee,
        Server(tmp_path / "server", **trustee.for_server) as server,
    ):
        event = server.open_event({"max_rounds": 2}, 1)
        told = join(event, "--lambda", 4, "--leave").stderr
        assert "does not state its terms" in told and "This event has no proofs" in told
        finish(server, event)
        back = join(event)
        assert back.returncode == 0 and "Unchecked: this event has no proofs" in back.stderr
