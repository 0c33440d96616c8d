// How it ended, and whether the receipt holds.

import { h, patch, saveFile } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";
import { parseMoney, roundDown } from "../../kit/money.js";
import {
  amount, bar, button, callout, card, disclosure, figures, hint,
} from "../../kit/parts.js";
import { offersTable } from "./offers.js";
import { eventName } from "./terms.js";

const LOOKS = { passed: ["good", "passed"], failed: ["bad", "failed"] };

export function resultView(context) {
  const { t: { result: t }, f, device, welcome } = context;
  const { result, journal, wantsOut } = device.record;
  const paid = parseMoney(result.amount);
  const alarm = h("div", { role: "alert" });
  const outcome = card(null);
  const checks = h("div", { role: "status" });
  const download = () => saveFile(`${welcome.event}.receipt.jws`, `${result.receipt}\n`);

  function checkLine([name, state]) {
    const { offered, owedNanos } = device.verdict;
    const [tone, picture] = LOOKS[state] ?? ["warning", "warning"];
    return h("li", { class: tone },
      icon(picture), t.checks[name][state]({ offered, owed: f.money(owedNanos) }));
  }

  function update() {
    const { verdict } = device;
    const until = Date.parse(verdict?.claims.retain_until);
    const hasFailed = verdict && Object.values(verdict.checks).includes("failed");
    const isFine = paid !== roundDown(paid, f.places);
    patch(alarm, hasFailed && callout("bad", h("strong", {}, t.failed), " ", t.failedHelp));
    patch(outcome, figures([
      [t.paid, amount(f, paid), isFine ? t.roundedUp : ""],
      [t.kept, f.count(result.retained), bar(result.retained / welcome.units),
        result.retained && until ? t.until(f.date(until)) : ""],
      [t.erased, f.count(result.erased), bar(result.erased / welcome.units)],
    ]));
    patch(checks, verdict
      ? h("ul", { class: "checks" }, Object.entries(verdict.checks).map(checkLine))
      : hint(t.checking));
  }

  outcome.classList.add("outcome");
  return {
    update,
    content: [
      h("hgroup", {},
        eventName(welcome.terms),
        h("h1", {}, t.title),
        h("p", {}, t.summary(result.retained, result.erased))),
      alarm,
      wantsOut && !journal.withdrew && result.retained > 0 && callout("warning", t.tooLate),
      outcome,
      card(t.receipt,
        checks, button([icon("download"), t.download], download, "primary"), hint(t.keepIt)),
      journal.offers.length > 0 &&
        disclosure(context.t.offers.title, offersTable(context, journal.offers)),
    ],
  };
}
