// Whether an event's trustee vouches for its key, and is the one that was named before.
// The page never calls the trustee, which must not learn a subscriber's address. So it has the
// trustee's signing key only from the operator, and holds the operator to it from then on.

import { Breach } from "./messages.js";
import { importSealKey } from "./sealing.js";
import { checkSignature, claimsOf } from "./signatures.js";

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
export async function checkStatement({ event, trustee: { name, seal_key, statement, key } }) {
  const claims = claimsOf(statement);
  const signature = await checkSignature(statement, { keys: [key] });
  const isVouched =
    claims.event === event && claims.seal_key === seal_key && (claims.name ?? name) === name;
  if (!isVouched || signature === "failed") throw new Breach("trusteeUnvouched");
  if (!crypto.subtle) return "noSealing";
  await importSealKey(seal_key).catch(() => Promise.reject(new Breach("trusteeUnvouched")));
  return signature;
}
