// The check of a result: the twin of `retenda_client.receipt`.

import { isMoney, parseMoney } from "../../kit/money.js";
import { leastOwedNanos, mostSold, uncheckedUnits } from "./journal.js";

const ED25519 = { name: "Ed25519" };

/**
 * Each check is "passed", "failed", or the name of the reason that it could not be made.
 * `keySet` is null if the operator's keys are out of reach.
 */
export async function checkReceipt({ result, welcome, journal }, keySet) {
  const claims = decodePart(result.receipt, 1) ?? {};
  const amountNanos = parseMoney(result.amount);
  const offered = journal.withdrew ? 0 : mostSold(journal, welcome.units);
  const owedNanos = leastOwedNanos(journal, result.retained, welcome.terms.payment === "uniform");
  const agrees =
    claims.event === welcome.event &&
    claims.currency === (welcome.terms.currency ?? claims.currency) &&
    claims.retained === result.retained && claims.erased === result.erased &&
    isMoney(claims.amount) && parseMoney(claims.amount) === amountNanos &&
    result.retained + result.erased === welcome.units;
  const unchecked = uncheckedUnits(journal, result.retained, welcome.terms);
  const byJournal = unchecked ? "noJournal" : "passed";
  const checks = {
    signature: await checkSignature(result.receipt, keySet),
    agreement: agrees ? "passed" : "failed",
    kept: result.retained <= offered ? byJournal : "failed",
    paid: amountNanos >= owedNanos ? byJournal : "failed",
  };
  return { claims, checks, offered, owedNanos, unchecked };
}

async function checkSignature(receipt, keySet) {
  if (!keySet) return "noKeys";
  if (!crypto.subtle) return "noCrypto";
  const [header, payload, signature, ...more] = receipt.split(".");
  if (more.length || !["Ed25519", "EdDSA"].includes(decodePart(receipt, 0)?.alg)) return "failed";
  const signed = new TextEncoder().encode(`${header}.${payload}`);
  for (const jwk of Array.isArray(keySet.keys) ? keySet.keys : []) {
    try {
      const key = await crypto.subtle.importKey("raw", bytesOf(jwk.x), ED25519, false, ["verify"]);
      if (await crypto.subtle.verify(ED25519, key, bytesOf(signature), signed)) return "passed";
    } catch (error) {
      if (error.name === "NotSupportedError") return "noCrypto";
    }
  }
  return "failed";
}

const bytesOf = (base64url) =>
  Uint8Array.from(atob(base64url.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));

function decodePart(receipt, index) {
  try {
    return JSON.parse(new TextDecoder().decode(bytesOf(receipt.split(".")[index])));
  } catch {
    return null;
  }
}
