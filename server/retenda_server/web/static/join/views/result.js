// How it ended, and whether the receipt holds.

import { h, patch } from "../../kit/dom.js";
import { last } from "../../kit/lists.js";
import { callout, card, disclosure, hint } from "../../kit/parts.js";
import { whyNothingSold } from "../device/journal.js";
import { consentCard } from "./consent.js";
import { listTable, offersTable } from "./offers.js";
import { checkList, downloadButton, outcomeCard } from "./outcome.js";
import { dueDate, eventName } from "./terms.js";

export function resultView(context) {
  const { t: { result: t }, f, device, welcome } = context;
  const { result, journal } = device.record;
  const steps = (!journal.isShared && last(journal.lists)) || [];
  const alarm = h("div", { role: "alert" });
  const checks = h("div", { role: "status" });
  const consent = consentCard(context);

  function update() {
    const { verdict, proofCheck } = device;
    const hasFailed = verdict &&
      [...Object.values(verdict.checks), proofCheck?.verdict].includes("failed");
    const mayBeElsewhere = hasFailed && !verdict.isVoid &&
      [verdict.checks.kept, verdict.checks.paid].includes("failed");
    patch(alarm, hasFailed && callout("bad",
      h("strong", {}, t.failed), " ", mayBeElsewhere && `${t.elsewhere} `, t.failedHelp));
    patch(checks, verdict
      ? checkList(context, verdict.checks, {
        ...verdict, owed: f.money(verdict.owedNanos), isListed: steps.length > 0,
      }, proofCheck)
      : hint(t.checking));
    consent.update(Date.parse(verdict?.claims.retain_until));
  }

  return {
    update,
    content: [
      h("hgroup", {},
        eventName(welcome.terms),
        h("h1", {}, t.title),
        h("p", {}, t.summary(result.retained, result.erased),
          result.erased > 0 && ` ${t.erasure(dueDate(context))}`)),
      alarm,
      !result.retained && callout("info", t.noSale[whyNothingSold(journal)]),
      outcomeCard(context, result),
      result.retained > 0 && consent.element,
      card(t.receipt,
        checks, downloadButton(context, welcome, result), hint(t.keepIt)),
      steps.length > 0 && disclosure(context.t.list.title, listTable(context, steps)),
      journal.offers.length > 0 &&
        disclosure(context.t.offers.title, offersTable(context, journal.offers)),
    ],
  };
}
