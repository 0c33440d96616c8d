// A device's side of the conversation, with no I/O: the twin of `retenda_client.participant`.
// All its state is in one record of plain JSON, so that it outlasts connections and reloads.
// The conversations in `tests/devices` hold both to the same behaviour.

import { last } from "../../kit/lists.js";
import { parseMoney } from "../../kit/money.js";
import {
  addList, addSealed, hasAnswered, isForeign, isWithdrawalInDoubt, mostSold,
} from "./journal.js";
import { Breach, Refusal } from "./messages.js";
import { takesLists } from "./price_list.js";
import { acceptsBuyout, offerTotal } from "./supply.js";
import { requireTrustee, trusteeOf } from "./trustee.js";

// How a server that sends no `retry` says that the hello was late.
const LATE_HELLO = "no hello came within";
const LEAST_DEVICE = 2;

/** `welcome` holds the terms that the subscriber read, and consents to. */
export const newRecord = (welcome) => ({
  welcome,
  preferences: null, // What it answers rounds with, already blurred if that was chosen.
  given: null, // What the subscriber confirmed, to show it again.
  isBlurred: false,
  wantsOut: false,
  isRevoking: false, // The wish to get out came after the result.
  listing: null, // A list that waits for a welcome.
  hasStanding: welcome.has_standing === true,
  isAnsweredElsewhere: false,
  listRound: null, // The round from which the last list counts, if the server has named one.
  sold: welcome.sold,
  lastQuote: null,
  visit: null, // One connection, from its welcome on. While it lasts, no other device is connected.
  journal: {
    offers: [],
    lists: [], // Every one from here that may have sold something. The last is the one to stand.
    isListPending: false,
    sealed: [], // Each list that was sent for a trustee: its `digests`, and any confirmed `fromRound`.
    soldBefore: null,
    withdrew: false,
    unseenRound: null,
    device: null, // Its id for this seat. If its first answers went without one, it never gets one.
    isShared: false, // The result says that another device's answers may have counted.
    watched: null, // The last quotation that it saw and did not answer live.
    hasAnsweredToTheEnd: false, // Live, and with no list that rounds could pass it by on.
    withdrewInDraft: false,
    withdrawalRound: null, // The round from which a withdrawal counts, if the server has named one.
  },
  result: null,
});

/** A stored record. The first release had no lists, nor noted that a result came in its absence. */
export function reopened(record) {
  if (record) record.journal.lists ??= [];
  if (record && !record.journal.sealed) {
    record.journal.sealed = [];
    // The second release kept no digests, so a list that waits to be sent is sealed again.
    if (record.listing?.sealed) {
      addList(record.journal, record.listing.steps, record.sold);
      record.listing = null;
    }
  }
  if (record?.result && !("unseenRound" in record.journal)) {
    const { journal, result, sold, welcome, lastQuote } = record;
    const isFromElsewhere = result.retained === sold && sold > mostSold(journal, welcome.units);
    journal.unseenRound = isFromElsewhere ? lastQuote?.round ?? 0 : null;
  }
  return record;
}

/** The first message of each connection. The record must be stored before it is sent. */
export function hello(record, token) {
  record.visit = null;
  const { journal } = record;
  if (!hasAnswered(journal)) journal.device ??= newDevice();
  return journal.device ? { type: "hello", token, device: journal.device } : { type: "hello", token };
}

function newDevice() {
  const [number] = crypto.getRandomValues(new Uint32Array(1));
  return Math.max(number, LEAST_DEVICE).toString(16).padStart(8, "0");
}

/** What stands for the seat, by the server's last word: the name of a text of `standing.states`. */
export function answerState(record) {
  const { journal, hasStanding } = record;
  if (record.listing || journal.isListPending) return "sending";
  if (record.isAnsweredElsewhere && hasAnswered(journal)) return "replaced";
  if (hasStanding && !explainsStandingOffer(record)) return "elsewhere";
  if (!last(journal.lists)?.length) return "none";
  return hasStanding ? "stands" : "lost";
}

/** The message to send now, or null if it must wait for the next welcome. */
export function withdraw(record) {
  Object.assign(record, { wantsOut: true, preferences: null, given: null, listing: null });
  return record.visit ? { type: "withdraw" } : null;
}

/**
 * Leaves a price list, and answers no more rounds live. One with no `steps` takes the offer back.
 * Returns the message to send now, or null if it must wait for the next welcome.
 */
export function leave(record, { steps, sealed = null, digest = null }) {
  if (!takesLists(record.welcome)) throw new Breach("noLists");
  if (record.welcome.trustee && !sealed) throw new Breach("trusteeUnvouched");
  Object.assign(record, { listing: { steps, sealed, digest }, preferences: null });
  return record.visit && sendList(record);
}

/**
 * The steps of an unconfirmed list that must be sealed and left again on this connection, if any.
 * A trustee ignores the very bytes that have stood before.
 */
export function listToReseal(record) {
  const { welcome, visit, journal, result } = record;
  const isDue = welcome.trustee && journal.isListPending && visit && !visit.unansweredLists;
  return isDue && !result && !isLeaving(record) ? last(journal.lists) : null;
}

/** Updates the record, and returns the reply to send, if any. */
export function receive(record, message) {
  if (message.type === "welcome") return welcomed(record, message);
  if (message.type === "error") return hearError(record, message);
  // The terms must be checked on this connection before anything is offered on it.
  if (!record.visit) throw new Breach("malformed");
  if (message.type === "quote") return answer(record, message);
  if (message.type === "position") record.sold = checkedSold(message.sold, record.welcome);
  if (message.type === "withdrawn") hearWithdrawn(record, message);
  if (message.type === "stored") hearStored(record, message);
  if (message.type === "result") end(record, message);
  return null;
}

/** Whether the subscriber has asked to withdraw. No failed check may then block that. */
export const isLeaving = (record) => record.wantsOut || record.journal.withdrew;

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
  if (!isLeaving(record)) {
    requireTrustee(trusteeOf(record.welcome), welcome);
    const agreed = { event, units, terms: { instalments: null, ...terms } };
    if (!stillHolds(agreed, welcome)) throw new Breach("termsChanged");
  }
  record.sold = checkedSold(welcome.sold, welcome);
  record.visit = {
    firstRound: null,
    quotes: 0,
    latesToDoubt: null,
    hasOffered: false,
    unansweredLists: 0,
    hasSentNewList: false, // On no earlier connection, so a refusal means that it never stood.
    listsCountFrom: 1, // The latest round that confirmations name, or null after a refusal.
  };
  record.hasStanding = welcome.has_standing === true;
  record.isAnsweredElsewhere = isForeign(journal, welcome.answered_by);
  journal.soldBefore ??= welcome.sold;
  if (record.hasStanding && !explainsStandingOffer(record)) doubtFrom(record, lastRound(record));
  journal.withdrew ||= welcome.withdrawn === true;
  // A server that was restored from a backup may have forgotten a withdrawal.
  const isForgotten = journal.withdrew && welcome.withdrawn !== true;
  // If the confirmation of a repeat comes before any quote or result, the event is a draft.
  const isInDoubt = isWithdrawalInDoubt(journal, record.welcome);
  return record.wantsOut || isForgotten || isInDoubt ? { type: "withdraw" } : sendList(record);
}

/** A server cannot tell that a sealed list is empty. */
const explainsStandingOffer = ({ journal: { lists, isListPending }, welcome }) =>
  lists.length > 0 && (last(lists).length > 0 || isListPending || Boolean(welcome.trustee));

function sendList(record) {
  const { journal, listing, visit } = record;
  if (isLeaving(record) || record.result) return null;
  if (listing) {
    visit.hasSentNewList = addList(journal, listing.steps, record.sold);
    record.listing = null;
  }
  if (!journal.isListPending || (record.welcome.trustee && !listing)) return null;
  if (!visit.unansweredLists) visit.listsCountFrom = 1;
  visit.unansweredLists += 1;
  if (!record.welcome.trustee) return { type: "standing", steps: last(journal.lists) };
  addSealed(journal, listing.digest, visit.hasSentNewList);
  return { type: "standing", sealed: listing.sealed };
}

function hearStored(record, stored) {
  const { journal, visit } = record;
  if (!visit.unansweredLists) return;
  visit.unansweredLists -= 1;
  visit.listsCountFrom &&= Math.max(visit.listsCountFrom, stored.from_round ?? 1);
  if (visit.unansweredLists) return;
  if (journal.sealed.length) last(journal.sealed).fromRound = visit.listsCountFrom ?? null;
  journal.isListPending = false;
  record.hasStanding = last(journal.lists).length > 0;
  Object.assign(record, { isAnsweredElsewhere: false, listRound: stored.from_round ?? null });
  if (!record.listRound && isDraft(record)) {
    Object.assign(journal, { lists: journal.lists.slice(-1), unseenRound: null });
  }
}

function hearWithdrawn(record, withdrawn) {
  const { journal } = record;
  journal.withdrew = true;
  journal.withdrawalRound ||= withdrawn.from_round ?? null;
  journal.withdrewInDraft ||= !journal.withdrawalRound && isDraft(record);
}

/** As a confirmation comes. A running event quotes straight after its welcome. */
const isDraft = ({ visit, lastQuote, sold, result }) =>
  visit.firstRound === null && !lastQuote && !sold && !result;

function forgetUnusedList(record) {
  const { journal, visit } = record;
  if (visit.hasSentNewList) journal.lists.pop();
  [journal.isListPending, visit.hasSentNewList, record.given] = [false, false, null];
}

function checkedSold(sold, { units }) {
  if (sold > units) throw new Breach("malformed");
  return sold;
}

function hearError(record, { code, message, retry }) {
  const invitesRetry = retry === true || String(message).startsWith(LATE_HELLO);
  if (["unauthorized", "replaced"].includes(code) && !invitesRetry) throw new Refusal(code);
  const { visit } = record;
  // An error does not say what it answers, so it is a list's only if no offer was sent.
  if (visit?.unansweredLists && !visit.hasOffered && ["late", "invalid"].includes(code)) {
    visit.unansweredLists -= 1;
    visit.listsCountFrom = null;
    if (!visit.unansweredLists) forgetUnusedList(record);
    if (code === "invalid") throw new Breach("listRefused");
  } else if (code === "late" && visit?.quotes) {
    // A `late` error names no round. If this visit's first offer was late, so were all later ones
    // but the newest, so the errors are counted.
    visit.latesToDoubt = (visit.latesToDoubt ?? visit.quotes - 1) - 1;
    // The first offer may have been late, so another device's may have counted.
    if (visit.latesToDoubt <= 0) miss(record, visit.firstRound);
  }
  return null;
}

function answer(record, { round, phase, price }) {
  const { lastQuote, journal, visit } = record;
  const hasArrived = visit.firstRound === null;
  // A subscriber who was told of a trustee never makes an offer in clear.
  const isLive = record.preferences && !record.welcome.trustee;
  visit.firstRound ??= round;
  visit.quotes += 1;
  // No offer is made here in this round, so one from another device may still count.
  if (hasArrived && (isLeaving(record) || !isLive)) miss(record, round);
  if (isLeaving(record)) return null;
  if (lastQuote) checkOrder(lastQuote, round, price);
  if (round === 1 && (journal.soldBefore || record.sold)) throw new Breach("malformed");
  if (!hasArrived && round > lastQuote.round + 1) miss(record, lastQuote.round + 1);
  record.lastQuote = { round, phase, price };
  if (!isLive && phase === "quotation") journal.watched = { round, price };
  if (!isLive) return null;
  if (last(journal.offers)?.round !== round) {
    // Only an absence explains sales that were not offered here. A server that overstated them
    // would get the rest, in a buyout, for the price of less.
    if (!hasArrived) record.sold = Math.min(record.sold, mostSold(journal, record.welcome.units));
    const { sold } = record;
    journal.offers.push({ round, phase, price, sold, total: decide(record, phase, price) });
  }
  [visit.hasOffered, record.isAnsweredElsewhere] = [true, false];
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
  const { journal, visit } = record;
  const endedInAbsence = visit.firstRound === null && result.retained <= record.sold;
  if (endedInAbsence) {
    if (visit.unansweredLists || listToReseal(record)) forgetUnusedList(record);
    miss(record, lastRound(record));
  }
  const isAwaited = Boolean(record.preferences) && !record.hasStanding && !journal.isListPending;
  journal.hasAnsweredToTheEnd ||= visit.hasOffered && isAwaited;
  journal.isShared ||= result.shared === true || isForeign(journal, result.answered_by);
  Object.assign(record, { result, preferences: null, given: null });
}

const lastRound = ({ lastQuote }) => lastQuote?.round ?? 0;

/** Notes a round that this device did not answer. Its own price list misses none. */
function miss(record, round) {
  if (!record.journal.lists.length) doubtFrom(record, round);
}

/** Once a result has come, no later absence can explain a sale. */
function doubtFrom({ journal, result }, round) {
  if (!result) journal.unseenRound = Math.min(journal.unseenRound ?? round, round);
}

function decide({ preferences, sold, welcome: { units, terms } }, phase, price) {
  const nanos = parseMoney(price);
  if (phase === "quotation") return offerTotal(preferences, terms.accuracy, units, nanos);
  // Declining repeats what the server knows already, and so tells it nothing more.
  return acceptsBuyout(preferences, terms.accuracy, units - sold, nanos) ? units : sold;
}
