// The rounds that have closed, as charts and a table.

import { axisUpTo, chart } from "../../kit/chart.js";
import { h, patch } from "../../kit/dom.js";
import { card, hint, table } from "../../kit/parts.js";
import { eventPath, get } from "../api.js";
import { reporter } from "../feedback.js";
import { headline } from "../layout.js";

const PAGE_ROUNDS = 500;
const MOST_ROWS = 25;
const HEADINGS =
  ["Round", "Phase", "Price#", "Demand#", "Supply#", "Bought#", "Answered#", "Withdrawn#"];

export function roundsPart({ id, f }) {
  const prices = chart("Price by round", 210);
  const quantities = chart("Demand and supply by round", 210);
  const listing = h("div", { class: "stack" });
  const report = reporter();
  const csv = { name: `${id}.rounds.csv`, path: eventPath(id, "rounds") };
  const content = h("div", { class: "stack", hidden: true },
    h("div", { class: "columns" }, card(null, prices.element), card(null, quantities.element)),
    card(null,
      headline(h("h2", {}, "Closed rounds"), report.saving("CSV", csv, "quiet")),
      report.element,
      listing));
  const rounds = [];
  let lastPage = null;
  let fetchedAt = null;

  async function update(event) {
    const stage = `${event.state} ${event.round}`;
    if (!event.round || stage === fetchedAt) return;
    // Closed rounds never change, so only the last page is read again.
    for (let cursor = lastPage; ; lastPage = cursor) {
      const { items, next } = await get(eventPath(id, "rounds"), { cursor, limit: PAGE_ROUNDS });
      for (const each of items) rounds[each.round - 1] = each;
      if (next === null) break;
      cursor = next;
    }
    fetchedAt = stage;
    content.hidden = !rounds.length;
    if (rounds.length) draw();
  }

  function draw() {
    const line = (name) => rounds.map((each) => [each.round, Number(each[name])]);
    const most = (name) => line(name).reduce((top, [, value]) => Math.max(top, value), 0);
    const last = Math.max(2, rounds.length);
    const ticks = last <= 12 ? line("round").map(([n]) => n) : axisUpTo(last, f.count, 1).ticks;
    const x = { least: 1, most: last, ticks: ticks.filter((n) => n && n <= last), label: f.count };
    prices.draw({
      x,
      y: axisUpTo(most("price"), f.moneyTick),
      series: [{ tone: "info", points: line("price"), dots: true }],
      description: "Price by round. The table below has the figures.",
    });
    quantities.draw({
      x,
      y: axisUpTo(Math.max(most("demand"), most("supply")), f.compact, 1),
      series: [
        { name: "Demand", tone: "second", points: line("demand"), dots: true },
        { name: "Supply", tone: "good", points: line("supply"), dots: true },
      ],
      description: "Demand and supply by round. The table below has the figures.",
    });
    const latest = rounds.slice(-MOST_ROWS).reverse();
    const money = f.exactAmong(latest.map(({ price }) => price));
    patch(listing,
      table("Closed rounds", HEADINGS, latest.map((each) => row(each, money))),
      rounds.length > MOST_ROWS &&
        hint(`These are the latest ${MOST_ROWS}. The CSV has them all.`));
  }

  const row = ({ round, phase, price, demand, supply, bought, answered, withdrawn }, money) => [
    f.count(round),
    phase === "buyout" ? "Buyout" : "Quotation",
    money(price),
    ...[demand, supply, bought, answered, withdrawn].map(f.count),
  ];

  return { content, update };
}
