// The check of a result: the twin of `retenda_client.receipt`.

import { isMoney, parseMoney } from "../../kit/money.js";
import { leastOwedNanos, mostSold, uncheckedUnits } from "./journal.js";
import { checkSignature, claimsOf } from "./signatures.js";
import { inOrder } from "./trustee.js";

const DAY_MILLISECONDS = 86_400_000;

/**
 * Each check is "passed", "failed", or the name of the reason that it could not be made.
 * `keySet` is null if the operator's keys are out of reach.
 */
export async function checkReceipt({ result, welcome, journal }, keySet) {
  const claims = claimsOf(result.receipt);
  const amountNanos = parseMoney(result.amount);
  // A withdrawal that came after a trustee's last round leaves the sale, and revokes its consent.
  const isVoid = journal.withdrew && (!welcome.trustee || journal.withdrewInDraft);
  const offered = isVoid ? 0 : mostSold(journal, welcome.units);
  const isBoughtOut = !result.erased && welcome.terms.buyout !== false;
  const isUniform = welcome.terms.payment === "uniform";
  const owedNanos = leastOwedNanos(journal, result.retained, isUniform, isBoughtOut);
  const agrees =
    claims.event === welcome.event &&
    claims.currency === (welcome.terms.currency ?? claims.currency) &&
    claims.retained === result.retained && claims.erased === result.erased &&
    isMoney(claims.amount) && parseMoney(claims.amount) === amountNanos &&
    result.retained + result.erased === welcome.units &&
    isConsentAsShown(claims, welcome.terms);
  const { units: unchecked, why } = uncheckedUnits(journal, result.retained, welcome);
  const byJournal = unchecked ? why : "passed";
  // The last price has no bearing on how much is kept.
  const keptByJournal = byJournal === "lastPrice" ? "passed" : byJournal;
  const checks = {
    signature: await checkSignature(result.receipt, keySet),
    agreement: agrees ? "passed" : "failed",
    kept: result.retained <= offered ? keptByJournal : "failed",
    paid: amountNanos >= owedNanos ? byJournal : "failed",
  };
  return { claims, checks, isVoid, offered, owedNanos, unchecked };
}

/** It must be given to whom and for what the terms said, be paid as they said, and last no longer. */
function isConsentAsShown(claims, terms) {
  const isAsShown = (name) =>
    claims[name] === undefined || inOrder(claims[name]) === inOrder(terms[name]);
  if ((claims.instalments ?? null) !== (terms.instalments ?? null)) return false;
  if (!["operator_name", "purpose"].every(isAsShown)) return false;
  if (claims.retain_until === undefined || !Number.isInteger(terms.retention_days)) return true;
  // The settlement was no later than now, give or take a day for a clock that is wrong.
  const latest = Date.now() + (terms.retention_days + 1) * DAY_MILLISECONDS;
  return typeof claims.retain_until === "string" && Date.parse(claims.retain_until) <= latest;
}
