// What has been offered, and so the least that is owed: the twin of `retenda_client.journal`.

import { last } from "../../kit/lists.js";
import { parseMoney } from "../../kit/money.js";

export const isDeclined = ({ phase, total, sold }) => phase === "buyout" && total <= sold;

/** With what had been sold from elsewhere whenever this device came back. */
const mostOffered = ({ offers, soldBefore }) =>
  offers.reduce((most, { total, sold }) => Math.max(most, total, sold), soldBefore ?? 0);

/** `unseenRound` is the first in which an offer from elsewhere may have sold any number. */
const hasUnseenRound = ({ unseenRound }) => Number.isInteger(unseenRound);

export const mostSold = (journal, units) =>
  hasUnseenRound(journal) ? units : mostOffered(journal);

/** No unit can have been bought before the first round in which it was offered. */
export function leastOwedNanos(journal, retained, isUniform) {
  const quotation = last(journal.offers.filter(({ phase }) => phase === "quotation"));
  const { quoted, owed } = lessBuyout(journal, retained);
  if (isUniform && quotation) return owed + cost(quoted, quotation.price);
  return earliestSales(journal, quoted).reduce((sum, s) => sum + cost(s.units, s.price), owed);
}

/** Of `retained`, those whose sale or price this journal cannot vouch for. */
export function uncheckedUnits(journal, retained, terms) {
  const { quoted } = lessBuyout(journal, retained);
  const offer = last(journal.offers);
  const sawLastPrice = offer && (offer.phase === "buyout" || offer.round === terms.max_rounds);
  if (terms.payment === "uniform" && hasUnseenRound(journal) && !sawLastPrice) return quoted;
  return earliestSales(journal, quoted).reduce((sum, s) => sum + (s.isOwn ? 0 : s.units), 0);
}

const cost = (units, price) => BigInt(units) * parseMoney(price);

/** Only the last buyout round can have bought anything, and it buys all that is left. */
function lessBuyout({ offers }, retained) {
  const buyout = last(offers.filter((offer) => offer.phase === "buyout" && !isDeclined(offer)));
  const quoted = Math.min(retained, buyout?.sold ?? retained);
  return { quoted, owed: buyout ? cost(retained - quoted, buyout.price) : 0n };
}

/** Prices never fall, so what sold in this device's absence fetched at least the last it saw. */
function earliestSales(journal, retained) {
  const sales = [];
  let [counted, price] = [0, "0"];
  function sellUpTo(total, isOwn) {
    const units = Math.max(0, Math.min(total, retained) - counted);
    counted += units;
    sales.push({ units, price, isOwn });
  }
  sellUpTo(journal.soldBefore ?? 0, false);
  for (const offer of journal.offers) {
    if (hasUnseenRound(journal) && offer.round > journal.unseenRound) break;
    sellUpTo(offer.sold, false);
    if (offer.phase === "quotation") {
      price = offer.price;
      sellUpTo(offer.total, true);
    }
  }
  if (hasUnseenRound(journal)) sellUpTo(retained, false);
  return sales;
}
