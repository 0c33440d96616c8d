// A device's side of the conversation, with no I/O: the twin of `retenda_client.participant`.
// All its state is in one record of plain JSON, so that it outlasts connections and reloads.

import { parseMoney } from "../../kit/money.js";
import { mostOffered } from "./journal.js";
import { Breach } from "./messages.js";
import { acceptsBuyout, offerTotal } from "./supply.js";

/** `welcome` holds the terms that the subscriber read, and consents to. */
export const newRecord = (welcome) => ({
  welcome,
  preferences: null, // Set on confirming, and already blurred if that was chosen.
  isBlurred: false,
  wantsOut: false,
  sold: welcome.sold,
  lastQuote: null,
  journal: { offers: [], soldBefore: null, withdrew: false },
  result: null,
});

/** Updates the record, and returns the reply to send, if any. */
export function receive(record, message) {
  if (message.type === "welcome") return welcomed(record, message);
  if (message.type === "quote") return answer(record, message);
  if (message.type === "position") setSold(record, message.sold);
  if (message.type === "withdrawn") record.journal.withdrew = true;
  if (message.type === "result") Object.assign(record, { result: message, preferences: null });
  return null;
}

function welcomed(record, welcome) {
  // Only the terms that were read count: a newer server may add to them.
  const names = Object.keys(record.welcome.terms);
  const essence = ({ event, units, terms }) =>
    JSON.stringify([event, units, names.map((name) => terms[name])]);
  // Whatever the server has done, the way out stays open.
  if (!record.wantsOut && essence(welcome) !== essence(record.welcome)) {
    throw new Breach("termsChanged");
  }
  setSold(record, welcome.sold);
  record.journal.soldBefore ??= welcome.sold;
  record.journal.withdrew ||= welcome.withdrawn === true;
  // A server that was restored from a backup may have forgotten a withdrawal.
  const isOut = record.wantsOut || record.journal.withdrew;
  return isOut && !welcome.withdrawn ? { type: "withdraw" } : null;
}

function setSold(record, sold) {
  if (sold > record.welcome.units) throw new Breach("malformed");
  record.sold = sold;
}

function answer(record, { round, phase, price }) {
  const { lastQuote, journal } = record;
  if (record.wantsOut || journal.withdrew) return null;
  if (lastQuote) {
    const rise = parseMoney(price) - parseMoney(lastQuote.price);
    if (rise < 0n) throw new Breach("priceFell");
    if (round < lastQuote.round || (round === lastQuote.round && rise > 0n)) {
      throw new Breach("secondQuote");
    }
  }
  if (round === 1 && journal.soldBefore) throw new Breach("malformed");
  record.lastQuote = { round, phase, price };
  if (!record.preferences) return null;
  if (journal.offers.at(-1)?.round !== round) {
    // A server that overstated what is sold would get the rest for the price of less.
    if (phase === "buyout") record.sold = Math.min(record.sold, mostOffered(journal));
    const { sold } = record;
    journal.offers.push({ round, phase, price, sold, total: decide(record, phase, price) });
  }
  return { type: "offer", round, total: journal.offers.at(-1).total };
}

function decide({ preferences, sold, welcome: { units, terms } }, phase, price) {
  const nanos = parseMoney(price);
  if (phase === "quotation") return offerTotal(preferences, terms.accuracy, units, nanos);
  // Declining repeats what the server knows already, and so tells it nothing more.
  return acceptsBuyout(preferences, terms.accuracy, units - sold, nanos) ? units : sold;
}
