// One event, followed as it goes. Each state has its own part: `{ content, update }`.
// Only the event and its rounds are polled: asking for invitations or a settlement is audited.

import { h, patch, replace } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";
import { callout, disclosure, facts, hint } from "../../kit/parts.js";
import { eventPath, get, post, postWithoutReply } from "../api.js";
import { agreed, poll, reporter, sentence, warningList } from "../feedback.js";
import { headline } from "../layout.js";
import { GROUPS, valueAt } from "../terms_fields.js";
import { formatsIn, hasFailed, hasLostItsKey, nameOf, stateBadge } from "../words.js";
import { draftPart, invitationsButton } from "./draft.js";
import { roundsPart } from "./rounds.js";
import { runningPart } from "./running.js";
import { settlementPart } from "./settlement.js";
import { trusteeCard } from "./trustee.js";

const REFRESH_SECONDS = 1;
const PARTS = { draft: draftPart, running: runningPart };
const CANCELLING = {
  title: "Cancel this event?",
  body: [
    "Every sale becomes void: nothing is paid, and all the data on the roster is to be erased.",
    "This cannot be undone.",
  ],
  yes: "Cancel the event",
  kind: "danger",
};
const GIVING_UP = {
  title: "Give this event up?",
  body: [
    "The event is cancelled, if it has not ended, and closed. Its roster and its settlement are " +
      "lost, even if the vault gets its key back.",
    "If you have a snapshot of the vault with that key, restore it instead.",
    "This cannot be undone.",
  ],
  yes: "Give it up for good",
  kind: "danger",
};

export async function eventView({ signal, may }, id) {
  let event = await get(eventPath(id));
  let part = null;
  let [asked, shown] = [0, 0];
  const f = formatsIn(event.terms.currency);
  const report = reporter();
  const context = { id, f, may, report, refresh, command };
  const heading = h("h1", {}, h("bdi", {}, nameOf(event)));
  const badge = h("span", { role: "status" });
  const troubles = h("div", { role: "alert", class: "stack" });
  const givingUp = h("div", { hidden: true }, report.action("Give up…", giveUp, "danger"));
  const trustee = h("div", {});
  const actions = h("div", { class: "actions" });
  const body = h("div", { class: "stack" });
  const auditLink = h("a", { href: `#/audit/${id}` }, "Audit entries");
  const rounds = roundsPart(context);

  async function refresh() {
    const turn = ++asked;
    const latest = await get(eventPath(id));
    if (turn < shown) return; // A slow poll must not undo what a command has shown.
    [shown, event] = [turn, latest];
    if (part.state !== event.state) build();
    showState();
    await Promise.all([part.update?.(event), may.audit && rounds.update(event)]);
  }

  async function command(name, question) {
    if (!(await agreed(question))) return;
    try {
      await post(eventPath(id, name));
    } catch (error) {
      if (name !== "acknowledge" || error.status !== 503) throw error;
      // If the event has closed, the server goes on destroying its key, and the page follows that.
      await refresh();
      if (event.state !== "closed") throw error;
    }
    await refresh();
  }

  async function giveUp() {
    if (!(await agreed(GIVING_UP))) return;
    await postWithoutReply(eventPath(id, "give-up"));
    await refresh();
    heading.focus();
  }

  function showState() {
    givingUp.hidden = !hasLostItsKey(event);
    patch(badge, stateBadge(event));
    patch(troubles,
      event.failure && callout("bad",
        h("strong", {}, `This event ${hasFailed(event) ? "could not go on" : "is held up"}.`),
        " ", sentence(event.failure)),
      warningList(event.programme
        ? "Check the programme’s terms. A change applies to its later drafts."
        : "Check the terms. To change them, cancel this draft and make another.", event.warnings));
    patch(trustee, event.trustee && event.state in PARTS &&
      trusteeCard(event.trustee, "keeps this event’s offers, so that you see only their sums."));
  }

  function build() {
    const { state } = event;
    const hadFocus = [actions, body].some((each) => each.contains(document.activeElement));
    part = { state, ...(PARTS[state] ?? settlementPart)(context, event) };
    replace(body, part.content);
    replace(actions, may.lead && [
      state === "running" && invitationsButton(id, report),
      state in PARTS && report.action("Cancel event", () => command("cancel", CANCELLING)),
    ]);
    if (hadFocus) heading.focus();
  }

  const [href, above] =
    event.programme ? [`#/programmes/${event.programme}`, "Its programme"] : ["#/events", "Events"];
  build();
  showState();
  return [
    h("div", {}, h("a", { class: "button quiet back", href }, icon("back"), above)),
    headline([heading, hint(badge, h("code", {}, id), may.audit && auditLink)], actions),
    poll(signal, REFRESH_SECONDS, refresh),
    troubles,
    may.lead && givingUp,
    trustee,
    report.element,
    body,
    rounds.content,
    termsListing(event.terms, f),
  ];
}

export function termsListing(terms, f) {
  const row = ({ path, label, type, options, suffix }) => {
    const value = valueAt(terms, path) ?? "";
    if (typeof value === "object") {
      return [label, Object.entries(value).map(([tag, text]) =>
        h("p", {}, h("code", {}, tag), " ", h("bdi", {}, text)))];
    }
    const text = type === "time" && value ? f.time(value) : options?.[value] ?? value;
    return value !== "" && [label, h("bdi", {}, `${text} ${suffix ?? ""}`)];
  };
  return disclosure("Terms", h("div", { class: "columns terms" }, GROUPS.map(({ title, fields }) =>
    h("div", { class: "stack" }, h("h2", {}, title), facts(fields.map(row))))));
}
