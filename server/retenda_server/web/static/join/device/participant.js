// A device's side of the conversation, with no I/O: the twin of `retenda_client.participant`.
// All its state is in one record of plain JSON, so that it outlasts connections and reloads.
// `tests/devices/conversations.json` holds both to the same behaviour.

import { last } from "../../kit/lists.js";
import { parseMoney } from "../../kit/money.js";
import { mostSold } from "./journal.js";
import { Breach, Refusal } from "./messages.js";
import { acceptsBuyout, offerTotal } from "./supply.js";

// How a server that sends no `retry` says that the hello was late.
const LATE_HELLO = "no hello came within";

/** `welcome` holds the terms that the subscriber read, and consents to. */
export const newRecord = (welcome) => ({
  welcome,
  preferences: null, // Set on confirming, and already blurred if that was chosen.
  isBlurred: false,
  wantsOut: false,
  sold: welcome.sold,
  lastQuote: null,
  visit: null, // One connection, from its welcome on. While it lasts, no other device is connected.
  journal: { offers: [], soldBefore: null, withdrew: false, unseenRound: null },
  result: null,
});

/** A stored record. The first release did not note that a result had come in its absence. */
export function reopened(record) {
  if (record?.result && !("unseenRound" in record.journal)) {
    const { journal, result, sold, welcome, lastQuote } = record;
    const isFromElsewhere = result.retained === sold && sold > mostSold(journal, welcome.units);
    journal.unseenRound = isFromElsewhere ? lastQuote?.round ?? 0 : null;
  }
  return record;
}

/** The first message of each connection. */
export function hello(record, token) {
  record.visit = null;
  return { type: "hello", token };
}

/** The message to send now, or null if it must wait for the next welcome. */
export function withdraw(record) {
  Object.assign(record, { wantsOut: true, preferences: null });
  return record.visit ? { type: "withdraw" } : null;
}

/** Updates the record, and returns the reply to send, if any. */
export function receive(record, message) {
  if (message.type === "welcome") return welcomed(record, message);
  if (message.type === "error") return hearError(record, message);
  // The terms must be checked on this connection before anything is offered on it.
  if (!record.visit) throw new Breach("malformed");
  if (message.type === "quote") return answer(record, message);
  if (message.type === "position") record.sold = checkedSold(message.sold, record.welcome);
  if (message.type === "withdrawn") record.journal.withdrew = true;
  if (message.type === "result") end(record, message);
  return null;
}

/** Then nothing that the server has done may close the way out. */
const isLeaving = (record) => record.wantsOut || record.journal.withdrew;

/** Whether all that was agreed is unchanged. A newer server may add fields, at any depth. */
function stillHolds(agreed, shown) {
  const isNested = (value) => typeof value === "object" && value !== null;
  if (!isNested(agreed) || !isNested(shown)) return agreed === (shown ?? null);
  const size = (value) => Array.isArray(value) && value.length;
  return size(agreed) === size(shown) &&
    Object.keys(agreed).every((name) => stillHolds(agreed[name], shown[name]));
}

function welcomed(record, welcome) {
  const { journal, welcome: { event, units, terms } } = record;
  if (!isLeaving(record) && !stillHolds({ event, units, terms }, welcome)) {
    throw new Breach("termsChanged");
  }
  record.sold = checkedSold(welcome.sold, welcome);
  record.visit = { firstRound: null, quotes: 0, latesToDoubt: null };
  journal.soldBefore ??= welcome.sold;
  journal.withdrew ||= welcome.withdrawn === true;
  // A server that was restored from a backup may have forgotten a withdrawal.
  const isForgotten = journal.withdrew && welcome.withdrawn !== true;
  return record.wantsOut || isForgotten ? { type: "withdraw" } : null;
}

function checkedSold(sold, { units }) {
  if (sold > units) throw new Breach("malformed");
  return sold;
}

function hearError(record, { code, message, retry }) {
  const invitesRetry = retry === true || String(message).startsWith(LATE_HELLO);
  if (["unauthorized", "replaced"].includes(code) && !invitesRetry) throw new Refusal(code);
  const { visit } = record;
  if (code === "late" && visit?.quotes) {
    // It names no round. But had the first offer been late, so had all but the newest.
    visit.latesToDoubt = (visit.latesToDoubt ?? visit.quotes - 1) - 1;
    // Then an earlier offer from elsewhere may have stood.
    if (visit.latesToDoubt <= 0) miss(record, visit.firstRound);
  }
  return null;
}

function answer(record, { round, phase, price }) {
  const { lastQuote, journal, visit } = record;
  const hasArrived = visit.firstRound === null;
  visit.firstRound ??= round;
  visit.quotes += 1;
  // With no offer of its own, it replaces none from elsewhere.
  if (hasArrived && (isLeaving(record) || !record.preferences)) miss(record, round);
  if (isLeaving(record)) return null;
  if (lastQuote) checkOrder(lastQuote, round, price);
  if (round === 1 && (journal.soldBefore || record.sold)) throw new Breach("malformed");
  if (!hasArrived && round > lastQuote.round + 1) miss(record, lastQuote.round + 1);
  record.lastQuote = { round, phase, price };
  if (!record.preferences) return null;
  if (last(journal.offers)?.round !== round) {
    // Only an absence explains sales that were not offered here. A server that overstated them
    // would get the rest, in a buyout, for the price of less.
    if (!hasArrived) record.sold = Math.min(record.sold, mostSold(journal, record.welcome.units));
    const { sold } = record;
    journal.offers.push({ round, phase, price, sold, total: decide(record, phase, price) });
  }
  return { type: "offer", round, total: last(journal.offers).total };
}

function checkOrder(lastQuote, round, price) {
  const rise = parseMoney(price) - parseMoney(lastQuote.price);
  if (rise < 0n) throw new Breach("priceFell");
  if (round < lastQuote.round || (round === lastQuote.round && rise > 0n)) {
    throw new Breach("secondQuote");
  }
}

function end(record, result) {
  const endedInAbsence = record.visit.firstRound === null && result.retained <= record.sold;
  if (endedInAbsence) miss(record, record.lastQuote?.round ?? 0);
  Object.assign(record, { result, preferences: null });
}

/** Once a result has come, no later absence can explain a sale. */
function miss({ journal, result }, round) {
  if (!result) journal.unseenRound = Math.min(journal.unseenRound ?? round, round);
}

function decide({ preferences, sold, welcome: { units, terms } }, phase, price) {
  const nanos = parseMoney(price);
  if (phase === "quotation") return offerTotal(preferences, terms.accuracy, units, nanos);
  // Declining repeats what the server knows already, and so tells it nothing more.
  return acceptsBuyout(preferences, terms.accuracy, units - sold, nanos) ? units : sold;
}
