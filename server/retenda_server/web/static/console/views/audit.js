// The audit log, with its filters, its checkpoint and its export. Nothing here changes anything.

import { h, replace } from "../../kit/dom.js";
import { card, field, hint, table } from "../../kit/parts.js";
import { get } from "../api.js";
import { reporter } from "../feedback.js";
import { headline, select } from "../layout.js";
import { candidatesFor } from "../local_time.js";
import { counted, eventLink, formatsIn, nameOf, programmeLink } from "../words.js";
import { checkpointCard } from "./checkpoint.js";

const PAGE_ENTRIES = 100;
const HEADINGS = ["Index", "Time", "Event", "Kind", "By", "What it records"];

const ended = ({ retained, erased, paid }, f) =>
  `${f.count(retained)} kept, ${f.count(erased)} to erase, for ${f.exact(paid)}`;
const SUMMARIES = {
  created: ({ terms }) => `Terms, with the ${terms.schedule.kind} schedule`,
  roster: ({ subscribers, units }) =>
    `${counted(subscribers, "subscriber")} with ${counted(units, "unit")}`,
  started: ({ withdrawn }) => `${counted(withdrawn, "withdrawal")} before the start`,
  round: ({ round, price, bought, demand }, f) =>
    `Round ${round} at ${f.exact(price)}: bought ${f.count(bought)} of ${f.count(demand)} wanted`,
  settled: ended,
  cancelled: ended,
  exported: ({ what, rows, preview, wrong_units: wrong }) => wrong
    ? `Refused: wrong units for ${counted(wrong, "subscriber")}`
    : `${counted(rows, "row")} of the ${what}${preview ? ", shown on screen" : ""}`,
  acknowledged: () => "Paid and erased. Individual data destroyed",
  revoked: () => "A consent was taken back",
  expired: () => "The event’s consents ended",
  erased: ({ reason, count }) => `${counted(count, "erasure")} of ${reason} consent acknowledged`,
  "token-created": ({ name, role }) => `The token ${name}, with the role ${role}`,
  "token-deleted": ({ name, role }) => `The token ${name}, which had the role ${role}`,
  "programme-set": () => "A programme’s terms and periods",
  "programme-stopped": () => "It takes no more requests",
  "erasures-listed": ({ count }) => `${counted(count, "erasure")} listed`,
  "erasures-acknowledged": ({ count }) => `${counted(count, "erasure")} acknowledged`,
  "payments-listed": ({ count }) => `${counted(count, "payment")} listed`,
  "payments-acknowledged": ({ count }) => `${counted(count, "payment")} acknowledged`,
  "looked-up": () => "Somebody was looked up",
};

export async function auditView(eventId) {
  const [{ items }, signedIn, checkpoint] = await Promise.all(
    [get("v1/events", { all: true }), get("v1/people", { all: true }), checkpointCard()]);
  const people = new Map(signedIn.items.map((person) => [person.by, person]));
  const events = new Map(items.reverse().map((event) => [event.id, event]));
  const [exporting, reading] = [reporter(), reporter()];
  const listing = h("div", { class: "stack entries" });
  const tally = h("p", { class: "hint", role: "status" });
  const more = reading.action("Show more", () => read(shown));
  let shown;

  const names = [...events].map(([id, event]) => [id, `${nameOf(event)} (${id.slice(0, 6)})`]);
  const kinds = Object.keys(SUMMARIES).map((kind) => [kind, kind]);
  const filters = {
    event: select({ id: "event" }, [["", "All events"], ...names]),
    kind: select({ id: "kind" }, [["", "All kinds"], ...kinds]),
    since: h("input", { id: "since", type: "datetime-local" }),
    until: h("input", { id: "until", type: "datetime-local" }),
  };
  if (events.has(eventId)) filters.event.value = eventId;

  function search() {
    // Where the clocks change, the filter takes the wider reading, so that it hides no entry.
    const time = ({ value }, widest, extra) =>
      value && new Date(widest(...candidatesFor(value)) + extra).toISOString();
    const { event, kind, since, until } = filters;
    // "Until 14:05" takes in the whole of that minute.
    const times = { since: time(since, Math.min, 0), until: time(until, Math.max, 59_999) };
    shown = { query: { event: event.value, kind: kind.value, ...times }, rows: [], next: null };
    return read(shown);
  }

  async function read(found) {
    const { query, rows, next: cursor } = found;
    const page = await get("v1/audit/entries",
      { ...query, cursor, limit: PAGE_ENTRIES, order: "newest" });
    if (found !== shown) return;
    found.next = page.next;
    replace(reading.element);
    rows.push(...page.items.map((entry) =>
      row(entry, events.get(entry.event), people.get(entry.data.by))));
    replace(listing, rows.length > 0 && table("Entries", HEADINGS, rows));
    tally.textContent = `Entries shown: ${formatsIn().count(rows.length)}, newest first.`;
    more.hidden = page.next === null;
  }

  const labels = { event: "Event", kind: "Kind", since: "From", until: "Until" };
  const log = { name: "retenda-audit.json", path: "v1/audit/export" };
  const about = hint("Terms and totals of every event, and who acted. It never names a subscriber.");
  await search();
  return [
    headline([h("h1", {}, "Audit log"), about], exporting.saving("Export the log", log, "primary")),
    exporting.element,
    checkpoint,
    card("Entries",
      h("div", { class: "fields", onchange: () => search().catch(reading.fail) },
        Object.entries(filters).map(([name, control]) => field(control, labels[name]).element)),
      reading.element,
      listing,
      h("div", { class: "actions" }, more, tally)),
  ];
}

function row({ index, at, event: id, kind, data }, event, person) {
  const f = formatsIn(event?.terms.currency);
  const who = person?.name ?? person?.email;
  return [
    index,
    h("time", { datetime: at }, f.exactTime(at)),
    id?.startsWith("p")
      ? programmeLink(id, "Programme")
      : id && eventLink(id, event ? h("bdi", { class: "name" }, nameOf(event)) : id),
    h("span", { class: "kind" }, kind),
    who
      ? [h("bdi", { title: person.email }, who), " ", h("bdi", { class: "hint by" }, data.by)]
      : h("bdi", {}, data.by),
    h("details", { class: "entry" },
      h("summary", {}, SUMMARIES[kind]?.(data, f) ?? kind),
      h("pre", {}, JSON.stringify(data, null, 2))),
  ];
}
