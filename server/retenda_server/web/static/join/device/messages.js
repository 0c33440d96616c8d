// Checks what the server says before anything acts on it.

import { isMoney } from "../../kit/money.js";

class Objection extends Error {
  constructor(reason) {
    super(reason);
    this.reason = reason;
  }
}

/** The server broke the protocol. `reason` names a text of `breaches`. */
export class Breach extends Objection {}

/** The server turned this device away. `reason` is "unauthorized" or "replaced". */
export class Refusal extends Objection {}

const MOST_UNITS = 1e15;
export const isCount = (value) => Number.isInteger(value) && value >= 0 && value <= MOST_UNITS;
export const isCurrency = (code) => typeof code === "string" && /^[A-Z]{3}$/.test(code);

export function areTerms(terms) {
  const { a, A1, A2, A3 } = terms?.accuracy ?? {};
  const isAccuracy = [a, A1, A2, A3].every(Number.isFinite) && a > 1 && A1 > 0 && A2 > 0;
  const { currency = "XXX" } = terms ?? {};
  return isAccuracy && isCurrency(currency);
}

const isTrustee = ({ name, url, seal_key, statement }, seat) =>
  [name, url, seal_key, statement, seat].every((each) => typeof each === "string");

const SHAPES = new Map(Object.entries({
  welcome: ({ event, units, sold, terms, seat, trustee }) =>
    typeof event === "string" && isCount(units) && isCount(sold) && areTerms(terms) &&
    ((trustee ?? null) === null || isTrustee(trustee, seat)),
  quote: ({ round, phase, price, closes_in }) =>
    isCount(round) && ["quotation", "buyout"].includes(phase) && isMoney(price) &&
    Number.isFinite(closes_in),
  position: ({ sold }) => isCount(sold),
  withdrawn: ({ from_round }) => isCount(from_round ?? 0),
  stored: ({ from_round }) => isCount(from_round ?? 0),
  error: ({ code }) => typeof code === "string",
  result: ({ retained, erased, amount, payable, receipt }) =>
    isCount(retained) && isCount(erased) && isMoney(amount) && isMoney(payable ?? amount) &&
    typeof receipt === "string",
}));

/** The message, or null for a type that this page does not know. */
export function checked(message) {
  const hasShape = SHAPES.get(message?.type);
  if (hasShape && !hasShape(message)) throw new Breach("malformed");
  return hasShape ? message : null;
}

export function readMessage(text) {
  try {
    const message = JSON.parse(text);
    if (Object.getPrototypeOf(message) !== Object.prototype) throw new Breach("malformed");
    return checked(message);
  } catch {
    throw new Breach("malformed");
  }
}
