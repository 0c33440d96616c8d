// What has been offered, and so the least that is owed: the twin of `retenda_client.journal`.

import { last } from "../../kit/lists.js";
import { parseMoney } from "../../kit/money.js";

const UNNAMED_DEVICE = "00000001";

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

/** Notes the last list's digest before it is sent. */
export function addSealed({ sealed }, digest, isNew) {
  if (isNew || !sealed.length || last(sealed).fromRound) sealed.push({ digests: [], fromRound: null });
  last(sealed).digests.push(digest);
}

/** `unseenRound` is the first in which an offer from elsewhere may have sold any number. */
const hasUnseenRound = ({ unseenRound }) => Number.isInteger(unseenRound);

export const mostSold = (journal, units) =>
  hasUnseenRound(journal) || journal.isShared ? units : mostOffered(journal);

export const hasAnswered = ({ offers, lists }) => offers.length > 0 || lists.length > 0;

/** Whether the server names another device than this one. */
export const isForeign = ({ device }, answeredBy) =>
  /^(?!0{8})[\da-f]{8}$/.test(answeredBy) && answeredBy !== (device ?? UNNAMED_DEVICE);

/** A trustee may have had the last round already, and the server has not said so. */
export const isWithdrawalInDoubt = ({ withdrew, withdrewInDraft, withdrawalRound }, { trustee }) =>
  Boolean(withdrew && trustee && !withdrewInDraft && !withdrawalRound);

/** The name of a text of `result.noSale`. A device is not told that an event was cancelled. */
export function whyNothingSold(journal) {
  if (journal.withdrew) return "withdrew";
  if (journal.isShared || mostOffered(journal)) return "notBought";
  return journal.offers.length ? "tooDear" : "noOffer";
}

/**
 * No unit can have been bought before the first round in which it was offered.
 * `isBoughtOut` is false where no buyout can have bought any of them.
 */
export function leastOwedNanos(journal, retained, isUniform, isBoughtOut = true) {
  const lastPrice = isUniform ? lastQuotation(journal).price : "0";
  if (journal.isShared) return cost(retained, lastPrice);
  const { quoted, owed } = lessBuyout(journal, retained);
  const sales = earliestSales(journal, quoted).filter(({ units }) => units);
  const floors = [
    sales.reduce((sum, { units, price }) => sum + cost(units, price), 0n), cost(quoted, lastPrice),
  ];
  // The last price bought the dearest of them, and all are paid that.
  if (isUniform && sales.length && (quoted < retained || !isBoughtOut)) {
    floors.push(cost(quoted, last(sales).price));
  }
  return owed + floors.reduce((most, each) => (each > most ? each : most));
}

/** Of `retained`, the `units` whose sale or price this journal cannot vouch for, and `why`. */
export function uncheckedUnits(journal, retained, welcome) {
  if (journal.isShared) return { units: retained, why: hasAnswered(journal) ? "shared" : "noJournal" };
  if (isWithdrawalInDoubt(journal, welcome)) return { units: retained, why: "withdrawal" };
  const { quoted } = lessBuyout(journal, retained);
  const foreign = unitsOf(earliestSales(journal, quoted).filter(({ isOwn }) => !isOwn));
  const lacksPrice = welcome.terms.payment === "uniform" && !knowsLastPrice(journal, welcome.terms);
  return { units: lacksPrice ? quoted : foreign, why: foreign ? "noJournal" : "lastPrice" };
}

function lastQuotation({ offers, watched }) {
  const live = last(offers.filter(({ phase }) => phase === "quotation")) ?? { round: 0, price: "0" };
  return watched?.round > live.round ? watched : live;
}

/** Rounds do not wait for a device that has a list, so it may not be told of them all. */
function knowsLastPrice(journal, terms) {
  const { round } = lastQuotation(journal);
  const buyouts = journal.offers.filter(({ phase }) => phase === "buyout").map((each) => each.round);
  if (round === terms.max_rounds || buyouts.includes(round + 1)) return true;
  if (journal.lists.length) return journal.hasAnsweredToTheEnd && !buyouts.length;
  return !hasUnseenRound(journal);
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
