// Every event, newest first.

import { h, patch } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";
import { parseMoney } from "../../kit/money.js";
import { amount, callout, card, hint, table } from "../../kit/parts.js";
import { get } from "../api.js";
import { poll } from "../feedback.js";
import { age, counted, eventLink, formatsIn, nameOf, stateBadge } from "../words.js";
import { erasuresPart } from "./erasures.js";
import { trusteeCard } from "./trustee.js";

const REFRESH_SECONDS = 5;
const HEADINGS =
  ["Event", "State", "Subscribers#", "Left an offer#", "Rounds#", "Units kept#", "Cost#", "Created#"];

export function eventsView({ signal, may }) {
  const list = h("div", { class: "stack events" });
  const keeper = h("div", {});
  const erasures = erasuresPart();
  const trouble = poll(signal, REFRESH_SECONDS, async () => {
    const { items } = await get("v1/events", { all: true });
    patch(list, overdue(items), items.length ? listing(items) : empty(may));
    if (may.settle) await erasures.update(new Map(items.map((event) => [event.id, event])));
    const { trustee } = may.audit ? await get("v1/trustee") : {};
    patch(keeper, trustee && trusteeCard(trustee, "keeps the offers of new events."));
  });
  return [
    h("div", { class: "headline" },
      h("h1", {}, "Events"),
      may.lead && h("a", { class: "button primary", href: "#/new" }, icon("plus"), "New event")),
    trouble,
    may.settle && erasures.content,
    list,
    keeper,
  ];
}

const listing = (events) => card(null, table("Events", HEADINGS, events.map(row).reverse()));

function row(event) {
  const f = formatsIn(event.terms.currency);
  const ifStarted = (text) => (event.state === "draft" ? "–" : text);
  return [
    eventLink(event.id, h("bdi", { class: "name" }, nameOf(event))),
    stateBadge(event),
    f.count(event.subscribers),
    f.count(event.standing),
    ifStarted(f.count(event.round)),
    ifStarted(f.count(event.retained)),
    ifStarted(amount(f, parseMoney(event.paid))),
    f.date(event.created_at),
  ];
}

function overdue(events) {
  const ages = events.filter((event) => !event.programme)
    .map((event) => event.unacknowledged_seconds).filter((each) => each !== null);
  return ages.length > 0 && callout("warning",
    h("strong", {}, `${counted(ages.length, "event")} to pay, erase and acknowledge.`),
    ` The oldest ended ${age(Math.max(...ages))} ago.`);
}

const empty = (may) =>
  h("div", { class: "card empty" },
    icon("rise"),
    h("h2", {}, "No events yet"),
    may.lead && hint("An event asks a roster of subscribers, at a rising price, for consent to ",
      "keep their data. You see the most that it can cost before it starts."));
