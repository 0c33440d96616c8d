// Checks what the server says before anything acts on it.

import { isMoney } from "../../kit/money.js";

/** The server broke the protocol. `reason` names a text of `breaches`. */
export class Breach extends Error {
  constructor(reason) {
    super(reason);
    this.reason = reason;
  }
}

const isCount = (value) => Number.isSafeInteger(value) && value >= 0;

function areTerms(terms) {
  const { a, A1, A2 } = terms?.accuracy ?? {};
  const isAccuracy = [a, A1, A2].every(Number.isFinite) && a > 1 && A1 > 0 && A2 > 0;
  return isAccuracy && /^[A-Z]{3}$/.test(terms.currency);
}

const SHAPES = new Map(Object.entries({
  welcome: ({ event, units, sold, terms }) =>
    typeof event === "string" && isCount(units) && isCount(sold) && areTerms(terms),
  quote: ({ round, phase, price, closes_in }) =>
    isCount(round) && ["quotation", "buyout"].includes(phase) && isMoney(price) &&
    Number.isFinite(closes_in),
  position: ({ sold }) => isCount(sold),
  withdrawn: () => true,
  result: ({ retained, erased, amount, receipt }) =>
    isCount(retained) && isCount(erased) && isMoney(amount) && typeof receipt === "string",
}));

/** The message, or null for a type that needs no action: close codes say all that errors do. */
export function checked(message) {
  const hasShape = SHAPES.get(message?.type);
  if (hasShape && !hasShape(message)) throw new Breach("malformed");
  return hasShape ? message : null;
}

export function readMessage(text) {
  try {
    return checked(JSON.parse(text));
  } catch {
    throw new Breach("malformed");
  }
}
