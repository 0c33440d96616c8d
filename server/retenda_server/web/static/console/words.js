// How the console names things and writes figures.

import { h } from "../kit/dom.js";
import { formats, localeFor } from "../kit/format.js";
import { parseMoney, roundDown } from "../kit/money.js";
import { badge } from "../kit/parts.js";

const STATES = {
  draft: ["Draft", "plain"],
  running: ["Running", "good"],
  settled: ["Settled", "warning"],
  cancelled: ["Cancelled", "warning"],
  closed: ["Closed", "plain"],
};

export const ENDINGS = {
  "no-demand": "The next price was more than further data is worth.",
  budget: "The budget would not pay for another round.",
  "all-kept": "Every unit was bought.",
  "max-rounds": "It reached its limit of rounds.",
  "ends-by": "It reached its deadline.",
  "price-limit": "The price reached its limit.",
  cancelled: "It was cancelled: every sale is void, and everything is to be erased.",
};

const byCurrency = new Map();

/** Formats, with `exact` and `exactAmong` for amounts as the API writes it. */
export function formatsIn(currency = "XXX") {
  if (!byCurrency.has(currency)) {
    const f = formats(localeFor("en"), currency);
    const exactAmong = (texts) => {
      const money = f.moneyAmong(texts.map(parseMoney));
      return (text) => money(parseMoney(text));
    };
    byCurrency.set(currency, { ...f, exact: (text) => f.money(parseMoney(text)), exactAmong });
  }
  return byCurrency.get(currency);
}

/** Nobody is owed it, so it stops at the smallest coin. It may be below 0. */
export function balance(f, text) {
  const nanos = roundDown(parseMoney(text.replace("-", "")), f.places);
  return `${nanos && text.startsWith("-") ? "−" : ""}${f.money(nanos)}`;
}

export const deadline = (f, time) =>
  [f.time(time), new Date(time) < Date.now() && [" ", badge("bad", "Overdue")]];

export const counted = (n, noun) => `${formatsIn().count(n)} ${noun}${n === 1 ? "" : "s"}`;
export const nameOf = (event) => event.terms.name || "Unnamed event";
export const step = (number, title) => [h("span", { class: "step" }, number), title];
export const eventLink = (id, label) => h("a", { href: `#/events/${id}` }, label);
export const programmeLink = (id, label) => h("a", { href: `#/programmes/${id}` }, label);

export const hasLostItsKey = ({ state, failure }) =>
  state !== "closed" && Boolean(failure?.includes("give it up"));

/** Whether its `failure` says why it has ended, and not what it is waiting for. */
export const hasFailed = (event) =>
  Boolean(event.failure) && !hasLostItsKey(event) &&
  (event.ending === "cancelled" || event.state === "closed");

export function stateBadge(event) {
  const { state, ending, failure, destroying } = event;
  const [name, tone] = STATES[state];
  return [
    badge(tone, ending === "cancelled" ? "Cancelled" : name),
    // Before the event is closed, `destroying` is only about the key of its price lists.
    destroying && state === "closed" && [" ", badge("warning", "Destroying its key")],
    failure && [" ", badge("bad", hasFailed(event) ? "Failed" : "Failing")],
  ];
}

export function age(seconds) {
  return seconds < 60 ? "under a minute" : formatsIn().duration(seconds - (seconds % 60));
}
