// The one sentence that says what a set of preferences asks for.

import { parseMoney, roundDown } from "../../kit/money.js";
import { halfOf, leastEarned } from "../device/answers.js";

/** Rounded down to whole coins, unless nothing would be left. */
export const toCoins = (f, nanos) => roundDown(nanos, f.places) || nanos;

/** The least that `sold` units bring, in nanos. */
export function leastFor({ f, welcome }, preferences, sold) {
  const value = Math.min(leastEarned(preferences, welcome, sold), 1e20);
  return toCoins(f, parseMoney(Number(value.toPrecision(12)).toFixed(9)));
}

export function floors(context, preferences) {
  const { t, f, welcome: { units } } = context;
  const least = (sold) => f.money(leastFor(context, preferences, sold));
  return t.meaning.floors(halfOf(units) > 0 && least(halfOf(units)), least(units));
}
