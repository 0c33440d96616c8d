// What the event would buy, cost and gain, by the operator's guess at its subscribers.

import { axisUpTo, chart } from "../../kit/chart.js";
import { h, replace } from "../../kit/dom.js";
import { formats } from "../../kit/format.js";
import { callout, disclosure, field, figures, hint, table } from "../../kit/parts.js";
import { get } from "../api.js";
import { reporter, sentence } from "../feedback.js";
import { SCHEDULES } from "../terms_fields.js";

/** @typedef {"retained" | "paid" | "gain" | "rounds"} Name */
/** @typedef {Record<Name, string | number>} Figures */
/** @typedef {Record<"likely" | "low" | "high", Figures>} Cases */
/** @typedef {Cases & { kind: keyof typeof SCHEDULES, by_ask: (Figures & { all: string })[] }} Schedule */
/**
 * @typedef {object} Forecast
 * @property {Schedule[]} schedules
 * @property {string[]} assumptions
 * @property {string | null} warning
 */

/** @type {[Name, string][]} */
const NAMES = [["retained", "Units kept"], ["paid", "You pay"], ["gain", "You gain"]];
const TONES = ["good", "second", "info"];
const { readNumber } = formats("en");

/**
 * The forecast, and a form for the guesses behind it.
 * @param {string} path
 * @param {ReturnType<typeof formats>} f
 * @param {boolean} mayGuess Whether to show the form. Without it, the default guesses apply.
 */
export function forecastPart(path, f, mayGuess) {
  const fields = [
    ["half", "People ask, for half their data", f.symbol],
    ["all", "And for all of it", f.symbol],
    ["answering", "How many answer", "%"],
    ["subscribers", "Size of the roster"],
    ["units_each", "Units per person"],
  ].map(([name, label, suffix]) => {
    const input = h("input", { id: `guess-${name}`, inputmode: "decimal", autocomplete: "off" });
    return { name, scale: suffix === "%" ? 100 : 1, ...field(input, label, { suffix }) };
  });
  const result = h("div", { class: "stack" });
  const curve = chart("Your gain, by what people ask for all of their data", 260);
  const report = reporter((/** @type {Error} */ problem) => {
    replace(result);
    return callout("bad", sentence(problem.message));
  });
  /** @type {(name: Name, figures: Figures) => string} */
  const written = (name, figures) =>
    (typeof figures[name] === "string" ? f.moneyTick : f.count)(Number(figures[name]));
  /** @type {(name: Name, cases: Cases) => string} */
  const range = (name, { low, high }) => `${written(name, low)} to ${written(name, high)}`;

  async function ask() {
    const found = await get(path, Object.fromEntries(fields.map(({ name, scale, control }) => {
      const number = readNumber(control.value);
      // What cannot be read is sent as it was typed, so that the server's refusal names it.
      return [name, number === null ? control.value.trim() : String(Number(number) / scale)];
    })));
    for (const { name, scale, control } of fields) {
      control.placeholder = Number((scale * found[name]).toPrecision(12));
    }
    draw(found);
  }

  /** @param {Forecast} found */
  function draw({ schedules, assumptions, warning }) {
    const [own] = schedules;
    const gains = schedules.map(({ by_ask }) => by_ask.map(({ gain }) => Number(gain)));
    const most = Math.max(...gains.flat());
    const ticks = own.by_ask.map((_, n) => n);
    /** @param {number} n */
    const label = (n) => f.moneyTick(Number(own.by_ask[n].all));
    replace(result,
      warning && callout("info", h("strong", {}, warning)),
      h("div", { class: "outlook" },
        figures(NAMES.map(([name, title]) => [title, written(name, own.likely), range(name, own)])),
        most > 0 && curve.element),
      table("Schedules side by side",
        ["Schedule", "Gain#", "Range#", "Paid#", "Kept#", "Rounds#"],
        schedules.map((each) => [
          `${SCHEDULES[each.kind]}${each === own ? " (yours)" : ""}`,
          written("gain", each.likely),
          range("gain", each),
          written("paid", each.likely),
          written("retained", each.likely),
          written("rounds", each.likely),
        ])),
      hint(assumptions[0]),
      disclosure("What else this assumes", assumptions.slice(1).map((text) => hint(text))));
    const guessed = (ticks.length - 1) / 2;
    curve.draw({
      x: { least: 0, most: ticks.length - 1, ticks, label },
      y: axisUpTo(most, f.moneyTick),
      series: schedules.map(({ kind }, n) =>
        ({ name: SCHEDULES[kind], tone: TONES[n], points: [...gains[n].entries()] })),
      mark: [guessed, gains[0][guessed]],
      description: ticks.map((n) => `At ${label(n)} you gain ${f.moneyTick(gains[0][n])}.`).join(" "),
    });
  }

  return {
    /** Fetches and draws the forecast. Returns false, and does neither, if one is still on its way. */
    async show() {
      let wasAsked = false;
      await report.run(null, () => {
        wasAsked = true;
        return ask();
      });
      return wasAsked;
    },
    content: [
      mayGuess && report.form({}, ask,
        hint("Guess the least that a typical person would accept. Your gain is what the data " +
          "saves you, less what you pay."),
        h("div", { class: "fields" }, fields.map(({ element }) => element)),
        h("div", {}, h("button", { class: "button" }, "Update the forecast"))),
      report.element,
      result,
    ],
  };
}
