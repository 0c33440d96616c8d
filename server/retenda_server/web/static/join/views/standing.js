// A standing offer: that it stands, what it is, and when to come back.

import { h, patch, replace, saveFile } from "../../kit/dom.js";
import { last } from "../../kit/lists.js";
import { button, callout, card, choice, disclosure, hint } from "../../kit/parts.js";
import { calendarFile, reminderId, reminderTime } from "../calendar.js";
import { answerState } from "../device/participant.js";
import { blurred } from "../device/supply.js";
import { inLanguage } from "../language.js";
import { floors } from "./meaning.js";
import { linkBadge } from "./notices.js";
import { listTable } from "./offers.js";
import { eventName, rules, whoReads } from "./terms.js";

const TONES = { stands: "good", elsewhere: "good", sending: "info", checking: "info" };

/** The name of a text of `standing.states`. */
function stateOf({ record, isUpToDate }) {
  if (!record) return "elsewhere";
  const state = answerState(record);
  // What this browser remembers may have been replaced, or lost, since its last visit.
  return isUpToDate || state === "sending" ? state : "checking";
}

export function standingView(context) {
  const { f, device, welcome, terms, token, link, askQuestions, erase } = context;
  const t = context.t.standing;
  const heading = h("h1", {});
  const lead = h("div", { role: "status" });
  const body = h("div", { class: "stack" });
  const hasStarted = () => device.hasStarted || Boolean(device.record?.lastQuote);
  let drawn;

  function due() {
    if (terms.ends_by) return t.dueBy(f.time(terms.ends_by));
    if (hasStarted()) return t.dueSoon;
    const isAhead = Date.parse(terms.starts_at) > Date.now();
    return isAhead ? t.dueAfter(f.time(terms.starts_at)) : t.noDate;
  }

  async function remind() {
    const file = calendarFile({
      id: await reminderId(token),
      time: reminderTime(terms, hasStarted()),
      title: t.reminderTitle(inLanguage(terms.operator_name)),
      text: t.reminderText,
      link,
    });
    saveFile("retenda.ics", file, "text/calendar");
  }

  function offer() {
    const { given, isBlurred } = device.record;
    const listed = given && isBlurred ? blurred(given, welcome.units) : given;
    return card(t.yours,
      listed && h("p", {}, floors(context, listed)),
      hint(whoReads(context), isBlurred && ` ${t.blurred}`));
  }

  function parts(state) {
    const { listRound, hasStanding } = device.record ?? { hasStanding: true };
    const isListed = hasStanding && ["stands", "elsewhere", "replaced"].includes(state);
    const change = {
      stands: t.change, elsewhere: t.replace, replaced: t.answer, lost: t.answer, none: t.answer,
    }[state];
    return [
      listRound && ["stands", "none"].includes(state) && callout("warning", t.fromRound(listRound)),
      state === "replaced" && !hasStanding && h("p", {}, t.states.none[1]),
      state === "stands" && offer(),
      isListed && card(t.result,
        h("p", {}, due(), " ", t.comeBack, state === "stands" && ` ${t.bestHere}`),
        h("div", { class: "choices" },
          choice("calendar", [t.remind, t.remindHelp], remind, "primary"))),
      state === "stands" && !device.survivesReload && callout("warning", t.noStorage),
      h("div", { class: "choices pair" },
        change && device.trusteeCheck !== "noSealing" &&
          h("div", {}, button(change, askQuestions)),
        h("div", {}, button(context.t.progress.withdraw, erase, "final"))),
      state === "stands" && disclosure(context.t.list.title,
        hint(context.t.list.isLatest), listTable(context, last(device.record.journal.lists))),
    ];
  }

  function update() {
    const state = stateOf(device);
    const [title, text] = t.states[state];
    const tone = TONES[state] ?? "warning";
    patch(heading, title);
    patch(lead, callout(tone, text, tone === "info" && [" ", linkBadge(context)]));
    const wanted = [state, due(), device.record?.listRound, device.record?.hasStanding].join();
    if (drawn !== wanted) replace(body, parts(state));
    drawn = wanted;
  }

  return { update, content: [h("hgroup", {}, eventName(terms), heading), lead, body, rules(context)] };
}
