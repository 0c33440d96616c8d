// Whether an event's trustee vouches for its key, and is the one that was named before.
// The page never calls the trustee, which must not learn a subscriber's address. So it has the
// trustee's signing key only from the operator, and holds the operator to it from then on.

import { parseMoney } from "../../kit/money.js";
import { isTooFine } from "./fineness.js";
import { Breach } from "./messages.js";
import { importSealKey } from "./sealing.js";
import { checkSignature, claimsOf, hexOf, sha256 } from "./signatures.js";

const CONSENT_TEXTS = ["operator_name", "purpose", "data_description", "contact", "privacy_url"];

/** All that must stay the same from one visit to the next. */
export function trusteeOf({ seat, trustee }) {
  if (!trustee) return null;
  return JSON.stringify([seat, trustee.name, trustee.url, trustee.seal_key, trustee.key?.x]);
}

/** `known` is `trusteeOf` an earlier welcome. */
export function requireTrustee(known, welcome) {
  if (trusteeOf(welcome) !== known) throw new Breach("trusteeChanged");
  if (welcome.terms.trustee === true && !welcome.trustee) throw new Breach("trusteeUnvouched");
}

/**
 * "passed"; "noCrypto" if all but the statement's signature could be checked; or "noSealing" if
 * this browser cannot seal a list at all.
 */
export async function checkStatement({ event, terms, trustee }) {
  const { name, seal_key, statement, key } = trustee;
  const claims = claimsOf(statement);
  const signature = await checkSignature(statement, { keys: [key] });
  const isVouched =
    claims.event === event && claims.seal_key === seal_key && (claims.name ?? name) === name;
  if (!isVouched || signature === "failed") throw new Breach("trusteeUnvouched");
  if (!crypto.subtle) return "noSealing";
  await importSealKey(seal_key).catch(() => Promise.reject(new Breach("trusteeUnvouched")));
  if (claims.terms && !(await areStated(claims.terms, terms))) throw new Breach("trusteeTerms");
  return signature;
}

/** JSON in which an object is its pairs, sorted by name. */
export const inOrder = (value) =>
  JSON.stringify(value ?? null, (_, part) => part?.constructor === Object
    ? Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1))
    : part);

/** The twin of `check_terms` in `retenda_protocol.wire.list_sealing`. */
async function areStated(stated, terms) {
  const texts = new TextEncoder().encode(inOrder(CONSENT_TEXTS.map((name) => terms[name])));
  const shown = { ...terms, texts: hexOf(await sha256(texts)) };
  return Object.keys(stated).every((name) => inOrder(stated[name]) === inOrder(shown[name]));
}

/** What a subscriber should hear before these steps are sealed: names of texts of `cautions`. */
export function cautionsAbout(steps, { terms, trustee }) {
  if (!trustee) return [];
  const stated = claimsOf(trustee.statement);
  return [
    !stated.terms && "no-terms",
    !stated.proofs && "no-proofs",
    steps.length > 0 && isTooFine(terms, parseMoney(steps[0][0])) && "too-fine",
  ].filter(Boolean);
}
