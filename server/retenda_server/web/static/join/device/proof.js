// The check of what a trustee says that it did: the twin of `retenda_client.proof`, and of
// `retenda_protocol.wire.proofs`, which explains it.

import { parseMoney } from "../../kit/money.js";
import { Breach } from "./messages.js";
import { bytesOf, checkSignature, claimsOf, hexOf, sha256 } from "./signatures.js";
import { checkStatement } from "./trustee.js";

/**
 * @typedef {{ statement: string, leaf: string, path: [string, string][] }} Proof
 * @typedef {{ since: number, kind: string, digest: string }} Stood
 * @typedef {{ digests: string[], fromRound: number | null }} Sent
 * @typedef {{ event: string, seat: string, terms: object, trustee: { statement: string, key: object } }} Welcome
 * @typedef {{ retained: number, erased: number, amount: string, receipt: string, proof?: Proof }} Result
 * @typedef {{ lists: unknown[], sealed: Sent[], withdrewInDraft: boolean, withdrawalRound: number | null }} Journal
 * @typedef {{ welcome: Welcome, result: Result, journal: Journal, wantsOut: boolean, isRevoking: boolean }} Seat
 */

const HASH_BYTES = 32;
const PROVED = ["counted", "result-only"];
const FOREIGN = ["another-list", "withdrawn-elsewhere"];

/**
 * Checks the trustee's proof of a result. The verdict is "proved", "unchecked" or "failed", and the
 * finding is the key of its explanation, under `proof` in the page's texts.
 * @param {Seat} record
 */
export async function checkProof(record) {
  try {
    await checkStatement(record.welcome); // A browser may have come only for the result.
    const finding = await find(record);
    return { verdict: PROVED.includes(finding) ? "proved" : "unchecked", finding };
  } catch (error) {
    return { verdict: "failed", finding: error instanceof Breach ? error.reason : "forged" };
  }
}

/** @param {Seat} record */
async function find({ welcome, result, journal, wantsOut, isRevoking }) {
  const { proof, retained, erased } = result;
  const nanos = parseMoney(result.amount);
  if (!proof) {
    if (!claimsOf(welcome.trustee.statement).proofs) return "no-proofs";
    if (claimsOf(result.receipt).cancelled === true && !retained && !nanos) return "cancelled";
    throw new Breach("withheld");
  }
  if (!crypto.subtle) return "no-crypto";
  const signature = await checkSignature(proof.statement, { keys: [welcome.trustee.key] });
  const { event, root, rounds } = claimsOf(proof.statement);
  const isSigned = signature !== "failed" && event === welcome.event;
  if (!isSigned || hexOf(await rootOf(proof)) !== hexOf(bytesOf(root))) throw new Breach("forged");

  /** @type {[string, number, number, number, string, [number, string, string][]]} */
  const [, position, units, kept, amount, rows] = JSON.parse(proof.leaf);
  if (welcome.seat.split(".")[0] !== String(position)) throw new Breach("another-seat");
  if (kept !== retained || units - kept !== erased || BigInt(amount) !== nanos) {
    throw new Breach("another-result");
  }
  const stood = rows.map(([since, kind, digest]) => ({ since, kind, digest }));
  const due = journal.withdrewInDraft ? 1 : journal.withdrawalRound;
  const left = stood.find(({ kind }) => kind === "withdrawn");
  if (due && due <= rounds && !(left && left.since <= due)) throw new Breach("still-in");
  const hasWithdrawn = wantsOut && !isRevoking;
  const finding = judge(stood, rounds, journal.sealed, hasWithdrawn);
  if (journal.lists.length && !journal.sealed.length) return "unrecorded";
  return signature === "passed" || FOREIGN.includes(finding) ? finding : "no-crypto";
}

/** @param {Proof} proof */
async function rootOf({ leaf, path }) {
  let digest = await sha256([0, ...new TextEncoder().encode(leaf)]);
  for (const [side, text] of path) {
    const sibling = bytesOf(text);
    if (sibling.length !== HASH_BYTES) throw new Breach("forged");
    const pair = side === "left" ? [...sibling, ...digest] : [...digest, ...sibling];
    digest = await sha256([1, ...pair]);
  }
  return digest;
}

/**
 * Whether each list was counted in the rounds that it was owed, or why that cannot be told.
 * @param {Stood[]} stood
 * @param {number} rounds
 * @param {Sent[]} sent
 * @param {boolean} hasWithdrawn
 */
function judge(stood, rounds, sent, hasWithdrawn) {
  /** @param {Stood} list */
  const orderOf = ({ digest }) => sent.findIndex(({ digests }) => digests.includes(digest));
  const lists = stood.filter(({ kind }) => kind !== "withdrawn");
  const withdrawals = stood.filter(({ kind }) => kind === "withdrawn");
  const lastRound = Math.min(rounds, ...withdrawals.map(({ since }) => since - 1));
  for (const [number, { fromRound }] of sent.entries()) {
    if (fromRound === null || fromRound > lastRound) continue;
    const standing = standingFrom(fromRound, lists);
    if (!standing.length) throw new Breach("dropped");
    for (const list of standing.filter(({ since }) => since <= lastRound)) {
      if (list.kind !== "opened") throw new Breach("unopened");
      if (orderOf(list) >= 0 && orderOf(list) < number) throw new Breach("older");
    }
  }
  if (lists.some((list) => orderOf(list) < 0)) return "another-list";
  if (withdrawals.length && !hasWithdrawn) return "withdrawn-elsewhere";
  if (hasWithdrawn || !sent.length || !rounds) return "result-only";
  const { digests, fromRound } = sent[sent.length - 1];
  const standing = standingFrom(fromRound && fromRound <= rounds ? fromRound : 1, lists);
  const areOurs = standing.every(({ kind, digest }) => kind === "opened" && digests.includes(digest));
  return standing.length && areOurs ? "counted" : "not-counted";
}

/** @type {(round: number, lists: Stood[]) => Stood[]} */
function standingFrom(round, lists) {
  const atFirst = lists.filter(({ since }) => since <= round).slice(-1);
  return atFirst.length ? [...atFirst, ...lists.filter(({ since }) => since > round)] : [];
}
