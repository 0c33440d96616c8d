// What a set of preferences would sell and earn at each price, worked out in the browser.

import { axisUpTo, chart } from "../../kit/chart.js";
import { h, patch } from "../../kit/dom.js";
import { last } from "../../kit/lists.js";
import { approximate } from "../../kit/money.js";
import { figures, hint } from "../../kit/parts.js";
import { offerTotal } from "../device/supply.js";
import { leastFor, toCoins } from "./meaning.js";

// Round prices from 10⁻⁹ up, about evenly spaced on a logarithmic axis.
const STEPS = [10n, 12n, 15n, 20n, 25n, 30n, 40n, 50n, 60n, 80n];
const LADDER = [...new Set(
  Array.from({ length: 24 }, (_, n) => STEPS.map((step) => (step * 10n ** BigInt(n)) / 10n)).flat(),
)];
const LEAST_RUNGS = 8;

export function preview(context) {
  const { t: { preview: t }, f, welcome: { units, terms } } = context;
  const sales = chart(t.sales, 132);
  const earnings = chart(t.earnings, 132);
  const readout = h("div", { class: "readout" });
  const priceShown = h("strong", {});
  const slider = h("input", { id: "price", type: "range", min: 0, oninput: draw });
  const waiting = hint(t.waiting);
  const body = h("div", { class: "stack" },
    sales.element, earnings.element,
    h("div", { class: "slider" }, h("label", { for: "price" }, t.tryPrice), priceShown, slider),
    readout,
    hint(terms.payment === "uniform" ? t.uniformNote : t.asQuotedNote));
  let rows = [];

  function rowAt(preferences, price) {
    const total = offerTotal(preferences, terms.accuracy, units, price);
    const sold = total - (total % terms.lot);
    const most = toCoins(f, price * BigInt(sold));
    const bound = leastFor(context, preferences, sold);
    const least = terms.payment === "uniform" || bound > most ? most : bound;
    return { price, at: Math.log(approximate(price)), sold, least, most };
  }

  /** From just below the first sale to just beyond nine tenths. */
  function rowsFor(preferences) {
    const rung = (share) => {
      const found = LADDER.findIndex((price) =>
        offerTotal(preferences, terms.accuracy, units, price) > share * units);
      return found < 0 ? LADDER.length - 1 : found;
    };
    const [first, final] = [rung(0), rung(0.9)];
    const margin = Math.max(2, Math.ceil((LEAST_RUNGS - (final - first)) / 2));
    const prices = LADDER.slice(Math.max(0, first - margin), final + margin);
    return prices.map((price) => rowAt(preferences, price));
  }

  function draw() {
    const row = rows[slider.value];
    const isRound = ({ price }) => /^[125]0*$/.test(price);
    const labels = new Map(rows.filter(isRound).map(({ at, price }) => [at, f.money(price)]));
    const ticks = [...labels.keys()];
    const x = { least: rows[0].at, most: last(rows).at, ticks, label: (at) => labels.get(at) };
    const line = (value) => rows.map((each) => [each.at, value(each)]);
    const mostEarned = approximate(last(rows).most);
    const earned = row.least < row.most
      ? t.between(f.money(row.least), f.money(row.most))
      : f.money(row.most);
    sales.draw({
      x,
      y: { least: 0, most: 1, ticks: [0, 0.5, 1], label: f.percent },
      series: [{ tone: "good", points: line(({ sold }) => sold / units) }],
      mark: [row.at, row.sold / units],
      description: t.chartHelp(t.sales),
    });
    earnings.draw({
      x,
      y: axisUpTo(mostEarned, f.moneyTick),
      series: [{
        tone: "info",
        points: line(({ most }) => approximate(most)),
        floor: line(({ least }) => approximate(least)),
      }],
      mark: [row.at, approximate(row.most)],
      description: t.chartHelp(t.earnings),
    });
    priceShown.textContent = f.money(row.price);
    slider.setAttribute("aria-valuetext", t.spoken(f.money(row.price), row.sold, earned));
    patch(readout, figures([[t.youOffer, t.share(row.sold, units)], [t.youEarn, earned]]));
  }

  function show(preferences) {
    [waiting.hidden, body.hidden] = [Boolean(preferences), !preferences];
    if (!preferences) return;
    rows = rowsFor(preferences);
    slider.max = rows.length - 1;
    slider.value = Math.max(0, rows.findIndex(({ sold }) => 2 * sold >= units));
    draw();
  }

  return { element: h("div", {}, waiting, body), show };
}
