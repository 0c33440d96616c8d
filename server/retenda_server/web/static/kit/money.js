// Money is a BigInt count of nanos, 10⁻⁹ of the currency, and travels as a decimal string.

export const NANOS = 10n ** 9n;

export const isMoney = (text) =>
  typeof text === "string" && /^\d{1,40}(\.\d{1,9}0{0,31})?$/.test(text);

export function parseMoney(text) {
  if (!isMoney(text)) throw new RangeError("not an amount of money");
  const [whole, fraction = ""] = text.split(".");
  return BigInt(whole + fraction.padEnd(9, "0").slice(0, 9));
}

export function formatMoney(nanos) {
  const fraction = String(nanos % NANOS).padStart(9, "0").replace(/0+$/, "");
  return `${nanos / NANOS}${fraction && "."}${fraction}`;
}

/** The nearest float, for the supply function and for charts. Never for an amount that is owed. */
export const approximate = (nanos) => Number(formatMoney(nanos));

const step = (places) => 10n ** BigInt(9 - places);
export const roundDown = (nanos, places) => nanos - (nanos % step(places));
export const roundUp = (nanos, places) => roundDown(nanos + step(places) - 1n, places);
