"""The page's arithmetic, run in the browser and held to the Python that it mirrors."""

import json
import math
import random
from base64 import b64encode
from dataclasses import asdict
from typing import get_args

import numpy as np
import pytest
import pytest_asyncio
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from iso4217 import Currency

from retenda_client.journal import Journal, Offered
from retenda_client.outcome import payable
from retenda_client.receipt import check_receipt
from retenda_protocol.errors import VerificationError
from retenda_protocol.market.event import SILENT, Event
from retenda_protocol.money import NANOS, format_money, parse_money
from retenda_protocol.offers.price_lists import PriceList
from retenda_protocol.offers.supply import (
    Preferences,
    accepts_buyout,
    offer_total,
    price_list,
    privacy_gain,
)
from retenda_protocol.terms.accuracy import Accuracy
from retenda_protocol.terms.terms import Terms, parse_terms
from retenda_protocol.terms.texts import tagged_text
from retenda_protocol.wire.list_sealing import open_list, sealed_bytes
from retenda_protocol.wire.messages import Quote, Result, Welcome
from retenda_protocol.wire.receipts import ReceiptSigner
from tests.protocol import test_fineness
from tests.protocol.test_texts import MATCHES
from tests.support.cases import CASES, COST, exact, offers_for
from tests.web.visitor import Visitor

pytestmark = pytest.mark.asyncio(loop_scope="session")

TERMS = parse_terms({"cost": COST})


@pytest_asyncio.fixture(scope="module", loop_scope="session")
async def run(browser, server):
    """`run(module, function, inputs)` maps `function(module, input)` over the inputs."""
    async with Visitor.arrive(browser) as visitor:
        await visitor.page.goto(f"{server.url}/join")

        async def run(module, function, inputs):
            # As JSON text: Playwright's own encoding of large arguments is slow.
            script = f"""async (inputs) => {{
                const m = await import("./static/{module}.js");
                const outputs = JSON.parse(inputs).map((each) => ({function})(m, each));
                return JSON.stringify(await Promise.all(outputs));
            }}"""
            return json.loads(await visitor.page.evaluate(script, json.dumps(inputs)))

        yield run


def as_json(preferences):
    return {"lambda": preferences.lam, "k": preferences.k, "theta": preferences.theta}


@pytest.mark.parametrize("name", CASES)
async def test_the_page_makes_each_offer_of_a_worked_event(run, name):
    case = CASES[name]
    terms, people = parse_terms(case["terms"]), case["population"]
    event = Event.draft(terms, [person["units"] for person in people], 0)
    event.start()
    rounds = []
    while event.open_round:
        quote = Quote(*event.open_round[:3], 1).to_json()
        inputs = [
            [Welcome("e", person["units"], sold, terms.for_subscribers()).to_json(), person, quote]
            for person, sold in zip(people, event.accounts.sold.tolist(), strict=True)
        ]
        totals = await run(
            "join/device/participant",
            """(m, [welcome, preferences, quote]) => {
              const record = { ...m.newRecord(welcome), preferences };
              m.receive(record, welcome);
              return m.receive(record, quote).total;
            }""",
            inputs,
        )
        totals = [SILENT if p.get("absent") else n for p, n in zip(people, totals, strict=True)]
        assert totals == offers_for(event, people)
        event.offer_all(np.array(totals))
        rounds.append(event.close_round().to_json())
    assert exact({"rounds": rounds, "settlement": []})[0] == exact(case["expected"])[0]


def random_supply(rng):
    def spread(least, most):
        return 10 ** rng.uniform(least, most)

    units = rng.choice([0, 1, 2, 6000, int(spread(0, 12))])
    accuracy = Accuracy(1 + spread(-2, 1), spread(-3, 1), spread(-3, 3) / (units + 1), 0)
    k = rng.choice([0, 1, 0.5, rng.random()])
    lam = rng.choice([0, 0.3, 12, 1e100, 5e-324, math.nextafter(8, 0), *[spread(-4, 4)] * 9])
    preferences = Preferences(lam, k, rng.choice([0, 0, 4, spread(-3, 9)]))
    # Mostly a price at which some sell and some do not, often an exact tie.
    tie = min(lam, 1e14) / rng.randint(1, units + 1) ** k
    return preferences, accuracy, units, rng.choice([round(tie * 1e9), 10**6, int(spread(0, 24))])


async def test_the_supply_function_is_pythons_on_random_inputs(run):
    rng = random.Random(6)
    inputs = [random_supply(rng) for _ in range(5000)]
    found = await run(
        "join/device/supply",
        "(m, [p, a, units, nanos]) => [m.offerTotal(p, a, units, BigInt(nanos)),"
        "  m.acceptsBuyout(p, a, units, BigInt(nanos)), m.blurred(p, units)]",
        [[as_json(p), asdict(a), units, str(nanos)] for p, a, units, nanos in inputs],
    )
    for given, (total, accepts, blurred) in zip(inputs, found, strict=True):
        assert (total, accepts) == (offer_total(*given), accepts_buyout(*given))
        assert {name: float(n) for name, n in blurred.items()} == pytest.approx(
            as_json(given[0].blurred(given[2])), rel=1e-12, abs=0
        )
    assert sum(0 < out[0] < given[2] for given, out in zip(inputs, found, strict=True)) > 500


async def test_the_price_list_is_pythons_on_random_inputs(run):
    rng = random.Random(9)
    inputs = [random_supply(rng)[:3] for _ in range(400)]
    found = await run(
        "join/device/price_list",
        "(m, [p, accuracy, units]) => m.priceList(p, { units, terms: { accuracy } })",
        [[as_json(p), asdict(a), units] for p, a, units in inputs],
    )
    same = 0
    for (preferences, accuracy, units), steps in zip(inputs, found, strict=True):
        ours, theirs = PriceList.from_json(steps, units), price_list(preferences, units, accuracy)
        same += ours == theirs
        # The two languages' powers may differ in the last bit, which a long price shows.
        assert np.allclose(ours.steps, theirs.steps, rtol=1e-12, atol=1)
    assert same > 380 and sum(len(steps) > 32 for steps in found) > 50


async def test_a_sealed_list_opens_in_python_for_its_own_seat_only(run):
    key = ec.generate_private_key(ec.SECP256R1())
    point = key.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    welcome = {"event": "é", "seat": "7", "trustee": {"seal_key": b64encode(point).decode()}}
    longest = PriceList(tuple((9 * 10**18 - 63 + n, 10**12 - 63 + n) for n in range(64)))
    lists = [longest, longest, PriceList(((0, 1),)), PriceList()]
    seal = "(m, given) => m.sealList(...given)"
    found = await run("join/device/sealing", seal, [[each.to_json(), welcome] for each in lists])
    sealed = [sealed_bytes(each) for each in found]
    assert [open_list(each, key, "é", "7") for each in sealed] == [x.to_bytes() for x in lists]
    assert sealed[0][:65] != sealed[1][:65]
    assert (
        open_list(sealed[0], key, "é", "8") == open_list(sealed[0], key, "e", "7") == b"\xff" * 1024
    )


async def test_any_two_answers_are_followed_if_all_costs_at_least_twice_the_half(run):
    rng, inputs = random.Random(7), []
    for _ in range(300):
        half = rng.choice([0, *[10 ** rng.uniform(-2, 3)] * 9])
        whole = (half or 1) * 10 ** rng.uniform(0, rng.choice([1, 2, 6]))
        welcome = {
            "units": rng.choice([1, 2, 3, 101, 6000, 10**6]),
            "terms": TERMS.for_subscribers(),
        }
        inputs.append([{"half": half, "all": whole, "service": 0}, welcome])
    for units in (3, 101, 383, 384):
        welcome = {"units": units, "terms": TERMS.for_subscribers()}
        inputs.append([{"half": 2, "all": 4, "service": 0}, welcome])
    found = await run(
        "join/device/answers",
        """async (m, [answers, welcome]) => {
          const { priceList } = await import("./static/join/device/price_list.js");
          const { blurred } = await import("./static/join/device/supply.js");
          const exact = m.preferencesFrom(answers, welcome);
          return [exact, blurred(exact, welcome.units)].map((each) =>
            [m.answersFrom(each, welcome), priceList(each, welcome)]);
        }""",
        inputs,
    )
    followed = 0
    for (answers, welcome), (plain, blurred) in zip(inputs, found, strict=True):
        units = welcome["units"]
        for name, sold in {"half": (units + 1) // 2 * (units > 1), "all": units}.items():
            for implied, steps in (plain, blurred):
                listed = PriceList.from_json(steps, units)
                assert listed.ask(0, sold) / NANOS >= implied[name] * (1 - 1e-9)
            assert plain[0][name] >= answers[name] * (1 - 1e-9) or not sold
            assert plain[0][name] * (1 - 1e-9) <= blurred[0][name] <= 2 * plain[0][name]
        if (
            units > 1
            and answers["half"]
            and answers["all"] * ((units + 1) // 2) >= answers["half"] * units
        ):
            followed += 1
            assert plain[0] == pytest.approx(answers)
    assert followed > 150


async def test_the_worth_of_accuracy_comes_back_as_it_was_given(run):
    answers, welcome = {"half": 3, "all": 20, "service": 2}, {"units": 6000}
    welcome["terms"] = TERMS.for_subscribers()
    fit = "(m, given) => m.preferencesFrom(...given)"
    [found] = await run("join/device/answers", fit, [[answers, welcome]])
    preferences = Preferences(found["lambda"], found["k"], found["theta"])
    whole = privacy_gain(preferences, 6000)
    service = preferences.theta * TERMS.cost.accuracy.added_loss(6000, 0)
    assert (whole - privacy_gain(preferences, 3000), whole, service) == pytest.approx((3, 20, 2))


async def test_the_operators_texts_are_in_the_language_that_python_picks(run):
    texts = [
        "one",
        None,
        {"fr": "a", "EN-gb": "b"},
        {"de-AT": "a", "de": "b", "en": "c"},
        {"it": "a"},
    ]
    inputs = [
        [each, tags] for each in texts for tags in ([], ["de-CH"], ["pl", "fr-CA"], ["de-AT"])
    ]
    found = await run("join/language", "(m, given) => m.inLanguage(...given)", inputs)
    assert found == [tagged_text(*given)[1] for given in inputs]
    inputs = [[dict.fromkeys(["en-IE", *tags.split()], ""), [wish]] for wish, tags, _ in MATCHES]
    found = await run("join/language", "(m, given) => m.taggedText(...given)[0]", inputs)
    assert found == [chosen for *_, chosen in MATCHES]


@pytest.mark.parametrize("language", ["en", "de"])
async def test_subscribers_are_told_how_the_price_rises_under_every_schedule(run, language):
    schedules = get_args(Terms.model_fields["schedule"].annotation)
    kinds = [each.model_fields["kind"].default for each in schedules]
    told = f"(m, kind) => m.wording('{language}').t.rules.schedules[kind]?.('1') ?? ''"
    assert len(kinds) == 4 and all(await run("join/language", told, kinds))


async def test_the_payable_sum_is_the_settlements_in_every_currency(run):
    inputs = [[{"amount": "1.000000001"}, each.code] for each in Currency]
    inputs += [[{"amount": "1.001", "payable": each}, "EUR"] for each in ("1.01", "2", "1.00", "9")]
    found = await run("kit/money", "(m, given) => String(m.payableNanos(...given))", inputs)
    ours = [payable(parse_money(r["amount"]), code, r.get("payable")) for r, code in inputs]
    assert list(map(int, found)) == list(map(parse_money, ours))
    assert ours[-4:] == ["1.01", "2", "1.01", "1.01"]


def random_result(rng, signer, stranger):
    """A journal, and a result that is often off by one unit or one nano."""
    journal, price, total = Journal([], rng.choice([0, 0, 0, 5]), rng.random() < 0.1), 0, 0
    quotations = rng.randint(0, 4)
    for n in range(quotations + rng.randint(0, 2)):
        price += rng.choice([1, 10**6, 10**20])
        if n < quotations:
            total = rng.randint(total, 100)
            journal.offers.append(Offered(n + 1, "quotation", price, total, 0))
        else:
            sold = rng.randint(0, 100)
            journal.offers.append(Offered(n + 1, "buyout", price, rng.choice([sold, 100]), sold))
    payment = rng.choice(["as-quoted", "uniform"])
    retained = min(
        100, rng.choice([0, rng.randint(0, 100), journal.most_offered + rng.randint(0, 1)])
    )
    owed = journal.least_owed_nanos(retained, uniform=payment == "uniform")
    nanos = max(0, owed + rng.choice([-1, 0, 0, 1]))
    claims = {"event": "e", "currency": "EUR", "retained": retained, "erased": 100 - retained}
    claims["amount"] = format_money(nanos)
    if rng.random() < 0.2:
        claims[rng.choice(list(claims))] = "7"
    receipt = (stranger if rng.random() < 0.1 else signer).sign(claims)
    welcome = Welcome("e", 100, 0, {"currency": "EUR", "payment": payment})
    return Result(retained, 100 - retained, nanos, receipt), welcome, journal


async def test_a_receipt_holds_in_the_browser_exactly_when_it_holds_in_python(run):
    signer, stranger = (
        ReceiptSigner(Ed25519PrivateKey.from_private_bytes(bytes([n] * 32))) for n in (1, 2)
    )
    rng, keys = random.Random(8), {"keys": [signer.public_jwk()]}
    inputs, expected = [], []
    for _ in range(400):
        result, welcome, journal = random_result(rng, signer, stranger)
        offers = [o._asdict() | {"price": format_money(o.price_nanos)} for o in journal.offers]
        stored = {
            "offers": offers,
            "soldBefore": journal.sold_before,
            "withdrew": journal.withdrew,
            "lists": [],
        }
        record = {"result": result.to_json(), "welcome": welcome.to_json(), "journal": stored}
        inputs.append([record, keys])
        try:
            expected.append(bool(check_receipt(result, welcome, journal, keys)))
        except VerificationError:
            expected.append(False)
    found = await run(
        "join/device/receipt", "async (m, given) => (await m.checkReceipt(...given)).checks", inputs
    )
    assert ["failed" not in checks.values() for checks in found] == expected
    for name in found[0]:
        assert {"passed", "failed"} <= {checks[name] for checks in found}


async def test_amounts_are_exact_and_follow_the_locale(run):
    expected = {
        ("en-GB", "EUR", "6350000000"): "€6.35",
        ("en-US", "USD", "0"): "$0.00",
        ("de-DE", "EUR", "1234000000001"): "1.234,000000001\xa0€",
        ("en-GB", "EUR", "90071992547409931000000001"): "€90,071,992,547,409,931.000000001",
        ("en-US", "JPY", "1500000000000"): "¥1,500",
        ("en-US", "JPY", "1500000"): "¥0.0015",
    }
    write = "(m, [locale, currency, nanos]) => m.formats(locale, currency).money(BigInt(nanos))"
    assert await run("kit/format", write, list(expected)) == list(expected.values())


async def test_time_left_reads_as_a_clock(run):
    expected = {0.2: "0:01", 65: "1:05", 600: "10:00", 3600: "1:00:00", 180_000: "2d 2h"}
    write = "(m, seconds) => m.formats('en-US').countdown(seconds)"
    assert await run("kit/format", write, list(expected)) == list(expected.values())


async def test_numbers_are_read_as_people_type_them(run):
    expected = {
        "en": {"12.50": "12.50", "12,50": "12.50", "1,000": "1000", "1.000": "1.000", ".5": "0.5"}
        | {"€ 1,234.5": "1234.5", "0,005": "0.005", "3e-5": "3e-5", "5.": "5"}
        | dict.fromkeys(["", ".", "-1", "ten", "1.2.3", "1.234,56", "0x10", "Infinity"])
        | dict.fromkeys(["12€50", "1€500", "12'5", "0'500", "12 50"]),
        "de": {"12,50 €": "12.50", "12.50": "12.50", "1.000": "1000", "1,000": "1.000"}
        | {"1.234.567,8": "1234567.8", "0.005": "0.005", "1 000": "1000", "1,234.56": None},
        "en-GB": {"١٢٫٥": "12.5", "۱۲۳": "123", "１２．５０": "12.50", "१२": "12", "\u200f٥": "5"}
        | {"١٬٥٠٠": "1500", "١٫٥٠٠": "1.500", "12,-": "12", "12.– €": "12", "5²": None}
        | {"1,00,000": "100000", "₹12,34,567.5": "1234567.5", "1,00,00": None, "12-": None},
        "de-AT": {"12,--": "12", "1,00,000": "100000"},
        "de-CH": {"1'234.50": "1234.50", "1’234": "1234"},
    }
    for locale, readings in expected.items():
        read = f"(m, typed) => m.formats('{locale}').readNumber(typed)"
        found = await run("kit/format", read, list(readings))
        assert dict(zip(readings, found, strict=True)) == readings


async def test_a_restarting_server_is_not_met_by_everyone_at_once(run):
    delay = "(m, given) => m.reconnectDelay(...given)"
    assert max(await run("join/device/connection", delay, [[0, 1006]] * 300)) <= 0.5
    for crowded in ([0, 1012], [0, 1013], [2000, 1006]):
        delays = await run("join/device/connection", delay, [crowded] * 300)
        assert min(delays) < 1 and 4 < max(delays) <= 5


async def test_each_language_has_every_text(run):
    outline = """(m, _) => Object.keys(m.LANGUAGES).map((language) => {
        const shape = (part) => typeof part === "object"
            ? Object.entries(part).map(([name, each]) => [name, shape(each)])
            : typeof part === "function" ? part.length : typeof part;
        return shape(m.wording(language).t);
    })"""
    [[english, *others]] = await run("join/language", outline, [None])
    assert others and all(other == english for other in others)


async def test_the_consoles_form_has_every_field_of_the_terms(run):
    paths = "(m, _) => m.GROUPS.flatMap(({ fields }) => fields.map((f) => [f.path, f.otherwise]))"
    fields = dict((await run("console/terms_fields", paths, [None]))[0])
    of_a_single_event = set(Terms.model_fields) - {"instalments"}
    assert {path.split(".")[0] for path in fields} == of_a_single_event
    assert {f"cost.{name}" for name in COST} <= set(fields)
    for name, shown in fields.items():
        assert shown is None or shown == str(getattr(TERMS, name)).removesuffix(".0")


async def test_a_schedule_is_too_fine_where_python_finds_it_so(run):
    given = [[terms, str(nanos)] for terms, nanos, _ in test_fineness.CASES]
    judge = "(m, [terms, nanos]) => m.isTooFine(terms, BigInt(nanos))"
    assert await run("join/device/fineness", judge, given) == [c[2] for c in test_fineness.CASES]
