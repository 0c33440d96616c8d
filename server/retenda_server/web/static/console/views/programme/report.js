// A programme's report: what is due, what it has spent and gained, and the same by event.

import { axisUpTo, chart } from "../../../kit/chart.js";
import { h, patch } from "../../../kit/dom.js";
import { approximate, parseMoney } from "../../../kit/money.js";
import { amount, bar, callout, card, hint, table } from "../../../kit/parts.js";
import { share, tiles } from "../../layout.js";
import { balance, counted, eventLink, stateBadge } from "../../words.js";

/**
 * @typedef {Record<"requests" | "answered" | "units" | "retained" | "revoked" | "overdue" | "late", number>
 *   & Record<"paid" | "saving" | "gain", string>} Figures
 * @typedef {Figures & { event: string, state: string, ending: string | null, starts_at: string,
 *   budget: string | null }} EventFigures
 * @typedef {Figures & { erasures_due: number, payments_due: number, nearest_due_by: string | null,
 *   events: EventFigures[] }} Report
 * @typedef {EventFigures & { number: number }} Numbered
 */

const MOST_EVENTS = 52;
const HEADINGS = ["Event", "State", "Spent#", "Budget#", "Gain#", "Requests#", "Answered#",
  "Units kept#", "Revoked#", "Planned for#"];

/** @param {ReturnType<typeof import("../../words.js").formatsIn>} f */
export function reportPart(f) {
  const [totals, listing] = [h("div", { class: "stack" }), h("div", { class: "stack long" })];
  const money = chart("Spending and gain by event", 190);
  const people = chart("Requests by event", 190);
  const charts = h("div", { class: "columns", hidden: true },
    card(null, money.element), card(null, people.element));

  /** @param {Report} report */
  function show(report) {
    const { overdue, late, nearest_due_by: nearest, units } = report;
    patch(totals,
      overdue > 0 && callout("bad", h("strong", {}, `${counted(overdue, "erasure")} overdue.`),
        ` The oldest was due by ${f.time(nearest)}.`),
      tiles([
        ["Erasures due", f.count(report.erasures_due), nearest && `the first by ${f.date(nearest)}`],
        ["Overdue", f.count(overdue), `and ${f.count(late)} acknowledged late`],
        ["Payments due", f.count(report.payments_due), "listed, and not yet acknowledged"],
        ["Requests", f.count(report.requests),
          `${f.count(report.answered)} answered, ${f.count(report.revoked)} revoked`],
        ["Spent", amount(f, parseMoney(report.paid)), againstBudget(report.events)],
        ["Saving", balance(f, report.saving), "what the data kept saves you, against erasing it"],
        ["Gain so far", balance(f, report.gain), "the saving less the spending, before any revocation"],
        ["Kept", ...share(f, report.retained, units, `of ${counted(units, "unit")}`)],
      ]));
    const events = report.events.map((each, n) => ({ ...each, number: n + 1 })).slice(-MOST_EVENTS);
    patch(listing, events.length > 0 && card("Its events",
      table("Its events", HEADINGS, events.map(row).reverse()),
      report.events.length > MOST_EVENTS && hint(`These are the latest ${MOST_EVENTS}.`)));
    const ended = events.filter(({ ending }) => ending);
    charts.hidden = !ended.length;
    if (ended.length) draw(ended);
  }

  /**
   * The note under "Spent", which sets spending against budgets for the settled events that have one.
   * @param {EventFigures[]} events
   */
  function againstBudget(events) {
    const settled = events.filter(({ ending }) => ending && ending !== "cancelled");
    const bound = settled.filter(({ budget }) => budget !== null);
    if (!bound.length) return settled.length ? "with no budget set" : "No event has settled yet.";
    const [paid, budget] = /** @type {const} */ (["paid", "budget"]).map((name) =>
      bound.reduce((sum, each) => sum + parseMoney(each[name]), 0n));
    return [
      bar(approximate(paid) / approximate(budget)),
      bound.length < settled.length && `${f.money(paid)} of it out `,
      `of ${f.money(budget)} budgeted for ${counted(bound.length, "event")}`,
    ];
  }

  /** @param {Numbered} each */
  const row = (each) => [
    eventLink(each.event, h("span", { class: "kind" }, `Event ${each.number}`)),
    stateBadge(each),
    each.ending ? amount(f, parseMoney(each.paid)) : "–",
    each.budget === null ? "None" : f.exact(each.budget),
    each.ending ? balance(f, each.gain) : "–",
    ...[each.requests, each.answered, each.retained, each.revoked].map(f.count),
    h("time", { datetime: each.starts_at }, f.date(each.starts_at)),
  ];

  /** @param {Numbered[]} ended */
  function draw(ended) {
    const ticks = ended.map(({ number }) => number);
    const x = { least: ticks[0] - 0.25, most: Math.max(...ticks) + 0.25, ticks, label: f.count };
    /** @param {keyof Numbered} key @param {string} name @param {string} tone */
    const line = (key, name, tone) => {
      const given = ended.filter((each) => each[key] !== null);
      const points = given.map((each) => [each.number, Number(each[key])]);
      return { name: given.length > 0 && name, tone, points, dots: true };
    };
    const sums = [
      line("gain", "Gain", "good"), line("paid", "Spent", "info"), line("budget", "Budget", "second"),
    ];
    const counts = [line("requests", "Requests", "second"), line("answered", "Answered", "good")];
    const description = "The table below has the figures of each event.";
    money.draw({ x, y: axisFor(sums, f.moneyTick, 0), series: sums, description });
    people.draw({ x, y: axisFor(counts, f.compact, 1), series: counts, description });
  }

  return { content: [totals, charts, listing], show };
}

/**
 * The y axis for these series. A gain may be below 0, so it goes down by whole steps as far as needed.
 * @type {(series: { points: number[][] }[], label: unknown, finest: number) => object}
 */
function axisFor(series, label, finest) {
  const values = series.flatMap(({ points }) => points.map(([, value]) => value));
  const [low, high] = [Math.min(0, ...values), Math.max(0, ...values)];
  const [, step] = axisUpTo(high - low, label, finest).ticks;
  const [first, last] = [Math.floor(low / step), Math.max(1, Math.ceil(high / step))];
  const ticks = Array.from({ length: last - first + 1 }, (_, n) => (first + n) * step);
  return { least: first * step, most: last * step, ticks, label };
}
