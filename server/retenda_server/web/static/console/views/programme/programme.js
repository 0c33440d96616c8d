// One programme, with the parts that the caller's role may use.

import { h, patch, replace } from "../../../kit/dom.js";
import { badge, hint } from "../../../kit/parts.js";
import { get, post, programmePath, put } from "../../api.js";
import { agreed, poll, reporter, warningList } from "../../feedback.js";
import { headline } from "../../layout.js";
import { counted, formatsIn } from "../../words.js";
import { termsListing } from "../event.js";
import { lookupCard } from "./lookup.js";
import { owedCard } from "./owed.js";
import { reportPart } from "./report.js";

/** @typedef {Record<string, boolean>} Rights */
/**
 * @typedef {object} Programme
 * @property {string} id
 * @property {{ name?: string, currency: string, instalments?: number }} terms
 * @property {number} every_days
 * @property {number} answer_days
 * @property {number} erase_within_days
 * @property {boolean} stopped
 * @property {string} created_at
 * @property {string} next_start
 * @property {string[]} warnings
 */

const REFRESH_SECONDS = 10;
const STOPPING = {
  title: "Stop taking requests?",
  body: [
    "New requests are refused, so your request desk must see to their erasure in another way.",
    "Events, erasures, payments and revocations go on.",
  ],
  yes: "Stop taking requests",
  kind: "danger",
};

/** @type {(programme: Programme) => HTMLElement} */
export const programmeName = ({ terms }) => h("bdi", {}, terms.name || "Unnamed programme");

/** @type {(programme: Programme) => HTMLElement} */
export const programmeBadge = ({ stopped }) =>
  stopped ? badge("warning", "Stopped") : badge("good", "Taking requests");

/** @type {(context: { signal: AbortSignal, may: Rights }, id: string) => Promise<unknown>} */
export async function programmeView({ signal, may }, id) {
  const path = programmePath(id);
  /** @type {Programme} */
  let programme = await get(path);
  const f = formatsIn(programme.terms.currency);
  const [commands, report] = [reporter(), reportPart(f)];
  const [about, doubts, terms] = [hint(), h("div", { class: "stack" }), h("div", {})];
  const switching = commands.action("", stopOrResume);
  let asked = 0;

  async function stopOrResume() {
    if (programme.stopped) {
      // Resuming sends the settings back, so read them anew, or somebody else's change could be undone.
      const { terms, every_days, answer_days, erase_within_days } = await get(path);
      await put(path, JSON.stringify({ terms, every_days, answer_days, erase_within_days }));
    } else if (await agreed(STOPPING)) await post(`${path}/stop`);
    await refresh();
  }

  async function refresh() {
    const turn = ++asked;
    const [latest, figures] = await Promise.all([get(path), may.audit && get(`${path}/report`)]);
    if (turn !== asked) return;
    if (JSON.stringify(latest.terms) !== JSON.stringify(programme.terms)) {
      replace(terms, termsListing(latest.terms, f));
    }
    programme = latest;
    show();
    if (figures) report.show(figures);
  }

  function show() {
    const { stopped, terms: { instalments } } = programme;
    patch(switching, stopped ? "Take requests again" : "Stop taking requests…");
    patch(about, programmeBadge(programme), h("span", {},
      !stopped && `A request now joins the event of ${f.date(programme.next_start)}. `,
      `Erasure is due within ${f.days(programme.erase_within_days)}. `,
      instalments ? `People are paid in ${counted(instalments, "instalment")}.` : null));
    patch(doubts, may.lead && warningList("Check the terms.", programme.warnings));
  }

  show();
  replace(terms, termsListing(programme.terms, f));
  return [
    headline([h("h1", {}, programmeName(programme)), about], may.lead && switching),
    poll(signal, REFRESH_SECONDS, refresh),
    commands.element,
    may.audit && report.content,
    may.add && lookupCard(path, f, refresh),
    may.settle && owedCard(id, f),
    doubts,
    terms,
  ];
}
