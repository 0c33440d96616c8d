// The erasures that are due because a consent was taken back or has ended.

import { h, patch } from "../../kit/dom.js";
import { hint, table } from "../../kit/parts.js";
import { get, post } from "../api.js";
import { agreed, reporter } from "../feedback.js";
import { headline } from "../layout.js";
import { age, counted, eventLink, formatsIn, nameOf } from "../words.js";

const SHOWN = 100;
const HEADINGS = ["Erased", "Due for", "What to erase", "Event"];

/** `update` takes the events by id, for their names. The part is hidden while nothing is due. */
export function erasuresPart() {
  const report = reporter();
  // By id, because a row's place changes when somebody else acknowledges one above it.
  let ticked = new Set();
  let [due, events, asked] = [[], new Map(), 0];
  const [summary, listing] = [hint(), h("div", { onchange })];
  const done = h("p", { class: "hint", role: "status", tabindex: -1, hidden: true });
  const all = h("input", { type: "checkbox", onchange: tickAll });
  const acknowledging = report.action("Acknowledge…", acknowledge, "primary");

  function onchange({ target }) {
    ticked[target.checked ? "add" : "delete"](target.value);
    showTicks();
  }

  function tickAll() {
    ticked = new Set(all.checked ? due.map(({ id }) => id) : []);
    showTicks();
  }

  function showTicks() {
    for (const box of listing.querySelectorAll("input")) box.checked = ticked.has(box.value);
    all.checked = ticked.size === due.length;
    acknowledging.disabled = !ticked.size;
  }

  async function update(latest = events) {
    const turn = ++asked;
    const { items, next } = await get("v1/erasures", { limit: SHOWN });
    if (turn !== asked) return;
    [due, events] = [items, latest];
    ticked = new Set(due.map(({ id }) => id).filter((id) => ticked.has(id)));
    section.hidden = !due.length;
    patch(summary, next
      ? `These are the first ${due.length}. The download has them all.`
      : `${counted(due.length, "erasure")} to carry out and acknowledge.`);
    patch(listing, table("Erasures due", HEADINGS, due.map((each) => row(each, events))));
    showTicks();
  }

  async function acknowledge() {
    const ids = [...ticked];
    const question = {
      title: `Acknowledge ${counted(ids.length, "erasure")}?`,
      body: ["What you acknowledge leaves the list for good, and the audit log records it."],
      pledge: "The data is erased.",
      yes: "Acknowledge",
      kind: "danger",
    };
    if (!(await agreed(question))) return;
    const { acknowledged } = await post("v1/erasures/acknowledge", JSON.stringify({ ids }));
    await update();
    done.textContent = `Acknowledged ${counted(acknowledged, "erasure")}.`;
    done.hidden = false;
    done.focus();
  }

  const section = h("section", { class: "card erasures", hidden: true },
    headline([h("h2", {}, "Erasures due"), summary],
      h("div", { class: "actions" }, [["Workbook", "xlsx"], ["CSV", "csv"]].map(([label, kind]) =>
        report.saving(label, { name: `erasures.${kind}`, path: "v1/erasures" }, "quiet")))),
    listing,
    h("div", { class: "actions" },
      acknowledging, h("label", { class: "checkbox" }, all, "Tick all that are shown")),
    hint("Find each person by searching your own copy of the settlement for their consent. ",
      "The spreadsheet row counts the headings as row 1, and holds only while that copy is in its ",
      "first order. Until an event is acknowledged, its page shows who has taken their consent back."),
    report.element);
  return { content: [section, done], update };
}

function row({ id, event, since, age_seconds: seconds, consent, spreadsheet_row: line }, events) {
  const f = formatsIn();
  const name = events.has(event) ? nameOf(events.get(event)) : event;
  const what = consent ? `Consent ${consent}` : "All that the event kept";
  return [
    h("input", { type: "checkbox", value: id, "aria-label": `Erased: ${what}, ${name}` }),
    h("time", { datetime: since, title: `Since ${f.time(since)}` }, age(seconds)),
    consent
      ? [h("strong", {}, "Consent ", h("code", {}, consent)),
        hint(`Taken back. Spreadsheet row ${f.count(line)}.`)]
      : [h("strong", {}, what), ": the consent has ended"],
    eventLink(event, h("bdi", { class: "name" }, name)),
  ];
}
