// After the end: the totals, the settlement, and the acknowledgement that destroys it.

import { h, patch, replace } from "../../kit/dom.js";
import { parseMoney } from "../../kit/money.js";
import { amount, badge, callout, card, hint, table } from "../../kit/parts.js";
import { eventPath, get } from "../api.js";
import { reporter } from "../feedback.js";
import { share, tiles } from "../layout.js";
import { ENDINGS, age, balance, counted, step } from "../words.js";

const PREVIEW_ROWS = 50;
const HEADINGS = ["Subject", "Keep#", "Erase#", "Amount#", "Payable#", "Consent"];

export function settlementPart(context, event) {
  const { f, may } = context;
  const { units, retained, closed_at: closedAt } = event;
  const ofAll = (part) => share(f, part, units, `of ${counted(units, "unit")}`);
  const progress = h("div", {});
  const update = (latest) => patch(progress, progressOf(latest, f));
  update(event);
  return {
    update,
    content: [
      progress,
      tiles([
        ["Cost", amount(f, parseMoney(event.paid)), "before each payment is rounded up"],
        ["Kept", ...ofAll(retained)],
        [event.programme ? "Not kept" : closedAt ? "Erased" : "To erase", ...ofAll(units - retained)],
        ["Rounds", f.count(event.round), ENDINGS[event.ending]],
      ]),
      event.gain && tiles([
        ["Saving", balance(f, event.saving), "what the data kept saves you, against erasing it"],
        ["Gain", balance(f, event.gain), "the saving less the cost"],
      ]),
      may.settle && !closedAt && !event.programme && handOver(context, event),
    ],
  };
}

function progressOf(event, f) {
  const { closed_at: closedAt, destroying, unacknowledged_seconds: seconds } = event;
  if (event.programme && !(closedAt && destroying)) {
    return callout("info", "Its programme lists what is to be erased and paid.");
  }
  if (!closedAt) {
    return callout("warning",
      h("strong", {}, `Ended ${age(seconds)} ago, and not yet acknowledged.`),
      " Erasure has a legal deadline.");
  }
  const acknowledged = h("strong", {}, `Acknowledged on ${f.time(closedAt)}.`);
  return destroying
    ? callout("warning", acknowledged, " Its key is not yet destroyed: a backup, a replica or ",
      "another long reader may keep it in the database’s files. The server keeps trying.")
    : callout("good", acknowledged,
      " All that the server held about individuals in this event is destroyed.");
}

function handOver({ id, f, report, command }, event) {
  const exporting = reporter();
  const rows = h("div", { class: "stack" });
  const path = eventPath(id, "settlement");
  const saving = (label, name, query, kind) =>
    exporting.saving(label, { name: `${id}.${name}`, path, query }, kind);

  async function preview() {
    const { items, next } =
      await get(path, { limit: PREVIEW_ROWS, revocations: true, preview: true });
    const money = f.exactAmong(items.map((line) => line.amount));
    const row = (line) => [
      h("bdi", { class: "name" }, line.subject),
      ...[line.retained, line.erased].map(f.count),
      money(line.amount),
      f.exact(line.payable),
      [h("code", {}, line.consent), line.revoked && [" ", badge("warning", "Taken back")]],
    ];
    replace(rows, card("Settlement",
      table("Settlement", HEADINGS, items.map(row)),
      next && hint(`These are the first ${items.length}. The download has them all.`)));
  }

  async function acknowledge() {
    const { settlement: isExported } = await get(eventPath(id, "exported"));
    await command("acknowledge", warning(event, isExported));
  }

  return [
    h("div", { class: "columns" },
      card(step(1, "Pay and erase"),
        h("p", {}, "The settlement says who is paid what, and how many units of whose to erase. ",
          "Keep a copy: when a consent is taken back, only your copy says whose it was. ",
          "Each look at it is entered in the audit log."),
        hint("For a spreadsheet, as .xlsx. It also marks each consent that has been taken back."),
        h("div", { class: "actions" },
          saving("Workbook", "settlement.xlsx", { revocations: true }, "primary"),
          saving("Workbook with receipt links", "receipt-links.xlsx",
            { revocations: true, links: true })),
        hint("For a program, as CSV. A spreadsheet would change its phone numbers and amounts."),
        h("div", { class: "actions" },
          saving("Settlement", "settlement.csv", {}),
          saving("With receipts", "receipts.csv", { receipts: true }),
          saving("With receipt links", "receipt-links.csv", { links: true })),
        hint("Send each subscriber their receipt link, as many will not come back by themselves."),
        h("div", {}, exporting.action("Show it here", preview)),
        exporting.element),
      card(step(2, "Acknowledge"),
        h("p", {}, "Once billing and erasure are done, confirm it here. The server then destroys ",
          "all that it holds about individuals in this event."),
        h("div", {}, report.action("Acknowledge…", acknowledge)))),
    rows,
  ];
}

const warning = ({ subscribers }, isExported) => ({
  title: "Acknowledge and destroy?",
  body: [
    !isExported && callout("bad", h("strong", {}, "The settlement has never been exported."),
      " Without it, nothing says whom to pay or what to erase."),
    `This destroys the event’s key, and with it, for ${counted(subscribers, "subscriber")}:`,
    h("ul", {},
      h("li", {}, "the roster"),
      h("li", {}, "the settlement: who is paid what, and what to erase"),
      h("li", {}, "the receipts, which an invitation link then no longer shows")),
    "The terms, the rounds, the totals and the audit log stay. Receipt links still open, and an " +
      "invitation link still takes its consent back.",
    `It cannot be undone, so ${isExported ? "keep your copy" : "download the settlement first"}.`,
  ],
  pledge: "Everyone is paid, and what was not sold is erased.",
  yes: "Acknowledge and destroy",
  kind: "danger",
});
