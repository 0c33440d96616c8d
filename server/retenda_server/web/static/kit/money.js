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

// The currencies of ISO 4217 whose minor unit is not a hundredth. Intl has a table of its own,
// which follows what shops accept, and so differs from a settlement's.
const CURRENCIES_BY_PLACES = {
  0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
  3: "BHD IQD JOD KWD LYD OMR TND",
  4: "CLF UYW",
  9: "XAG XAU XBA XBB XBC XBD XDR XPD XPT XSU XTS XUA XXX",
};

/**
 * The sum that is paid, in nanos: the twin of `payable` in `retenda_client.outcome`. What the
 * server has stated is not signed, so it counts only if it is the amount rounded up.
 */
export function payableNanos({ amount, payable }, currency) {
  const nanos = parseMoney(amount);
  const stated = isMoney(payable) ? (payable.split(".")[1] ?? "").length : Infinity;
  if (stated <= 9 && parseMoney(payable) === roundUp(nanos, stated)) return parseMoney(payable);
  const found = Object.entries(CURRENCIES_BY_PLACES).find(([, codes]) => codes.includes(currency));
  return roundUp(nanos, Number(found?.[0] ?? 2));
}
