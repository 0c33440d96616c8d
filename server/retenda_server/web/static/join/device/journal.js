// What has been offered, and so the least that is owed: the twin of `retenda_client.journal`.

import { last } from "../../kit/lists.js";
import { parseMoney } from "../../kit/money.js";

export const isDeclined = ({ phase, total, sold }) => phase === "buyout" && total <= sold;

/** Once a list has been left from here, it must account for what sells in an absence. */
const soldElsewhere = ({ lists }, offer) => (lists.length ? 0 : offer.sold);

/** With what had been sold from elsewhere whenever this device came back. */
const mostOffered = (journal) =>
  [
    ...journal.offers.map((offer) => Math.max(offer.total, soldElsewhere(journal, offer))),
    ...journal.lists.flat().map(([, total]) => total),
  ].reduce((most, total) => Math.max(most, total), journal.soldBefore ?? 0);

/** Notes a list before it is sent. False if it is the last one again. */
export function addList(journal, steps, sold) {
  if (!journal.lists.length) {
    const own = unitsOf(earliestSales(journal, sold).filter(({ isOwn }) => isOwn));
    // Then another device has sold some, at prices that are unknown here.
    if (sold > own + (journal.soldBefore ?? 0)) journal.unseenRound = 0;
  }
  const isNew = JSON.stringify(last(journal.lists)) !== JSON.stringify(steps);
  if (isNew) journal.lists.push(steps);
  journal.isListPending = true;
  return isNew;
}

/** `unseenRound` is the first in which an offer from elsewhere may have sold any number. */
const hasUnseenRound = ({ unseenRound }) => Number.isInteger(unseenRound);

export const mostSold = (journal, units) =>
  hasUnseenRound(journal) ? units : mostOffered(journal);

/** No unit can have been bought before the first round in which it was offered. */
export function leastOwedNanos(journal, retained, isUniform) {
  const quotation = last(journal.offers.filter(({ phase }) => phase === "quotation"));
  const { quoted, owed } = lessBuyout(journal, retained);
  const earliest = earliestSales(journal, quoted)
    .reduce((sum, { units, price }) => sum + cost(units, price), 0n);
  const uniform = isUniform && quotation ? cost(quoted, quotation.price) : 0n;
  return owed + (uniform > earliest ? uniform : earliest);
}

/** Of `retained`, those whose sale or price this journal cannot vouch for. */
export function uncheckedUnits(journal, retained, terms) {
  const { quoted } = lessBuyout(journal, retained);
  const offer = last(journal.offers);
  const sawLastPrice = offer && (offer.phase === "buyout" || offer.round === terms.max_rounds);
  if (terms.payment === "uniform" && hasUnseenRound(journal) && !sawLastPrice) return quoted;
  return unitsOf(earliestSales(journal, quoted).filter(({ isOwn }) => !isOwn));
}

const unitsOf = (sales) => sales.reduce((sum, { units }) => sum + units, 0);
const cost = (units, price) => BigInt(units) * parseMoney(price);

/** Only the last buyout round can have bought anything, and it buys all that is left. */
function lessBuyout({ offers }, retained) {
  const buyout = last(offers.filter((offer) => offer.phase === "buyout" && !isDeclined(offer)));
  const quoted = Math.min(retained, buyout?.sold ?? retained);
  return { quoted, owed: buyout ? cost(retained - quoted, buyout.price) : 0n };
}

/**
 * Prices never fall, so what sold in this device's absence fetched at least the last it saw.
 * A unit that lists and live offers both cover fetched at least the lowest of their prices.
 */
function earliestSales(journal, retained) {
  const bounds = [];
  let price = "0";
  const bound = (total, isOwn, from = price) =>
    bounds.push({ total, isOwn, price: from, nanos: parseMoney(from) });
  bound(journal.soldBefore ?? 0, false);
  for (const offer of journal.offers) {
    if (hasUnseenRound(journal) && offer.round > journal.unseenRound) break;
    bound(soldElsewhere(journal, offer), false);
    if (offer.phase === "quotation") {
      price = offer.price;
      bound(offer.total, true);
    }
  }
  if (hasUnseenRound(journal)) bound(retained, false);
  for (const [from, total] of journal.lists.flat()) bound(total, true, from);
  let counted = 0;
  return bounds.sort((a, b) => Number(a.nanos - b.nanos)).map((each) => {
    const units = Math.max(0, Math.min(each.total, retained) - counted);
    counted += units;
    return { ...each, units };
  });
}
