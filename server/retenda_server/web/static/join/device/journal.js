// What has been offered, and so the least that is owed: the twin of `retenda_client.journal`.

import { parseMoney } from "../../kit/money.js";

export const isDeclined = ({ phase, total, sold }) => phase === "buyout" && total <= sold;

export const mostOffered = ({ offers, soldBefore }) =>
  offers.reduce((most, { total }) => Math.max(most, total), soldBefore ?? 0);

/** No unit can have been bought before the first round in which it was offered. */
export function leastOwedNanos({ offers, soldBefore }, retained, isUniform) {
  const at = (offer, units) => (offer ? BigInt(units) * parseMoney(offer.price) : 0n);
  const quotations = offers.filter(({ phase }) => phase === "quotation");
  // Only the last buyout round can have bought anything, and it buys all that is left.
  const buyout = offers.filter((offer) => offer.phase === "buyout" && !isDeclined(offer)).at(-1);
  const quoted = Math.min(retained, buyout?.sold ?? retained);
  let owed = at(buyout, retained - quoted);
  if (isUniform && quotations.length) return owed + at(quotations.at(-1), quoted);
  let priced = Math.min(soldBefore ?? 0, quoted);
  for (const offer of quotations) {
    const units = Math.max(0, Math.min(offer.total, quoted) - priced);
    owed += at(offer, units);
    priced += units;
  }
  return owed;
}
