// Whether a schedule's sums could give lists away: the twin of `retenda_protocol.wire.fineness`.

import { NANOS, parseMoney } from "../../kit/money.js";

const MOST_QUOTES = 50;

/**
 * Whether the schedule is too fine for a list that begins to sell at this price.
 * @param {{ schedule: Record<string, string>, max_rounds: number }} terms
 * @param {bigint} nanos
 */
export function isTooFine({ schedule: { kind, start, step, ratio }, max_rounds }, nanos) {
  if (kind !== "linear" && kind !== "geometric") return false;
  const by = parseMoney(kind === "linear" ? step : ratio);
  let quote = parseMoney(start);
  const first = quote || by;
  let lowest = nanos;
  if (lowest < first) lowest = first;
  let quotes = 0;
  for (let round = 0; round < max_rounds && quotes <= MOST_QUOTES; round += 1) {
    if (quote > 10n * lowest) break;
    if (quote >= lowest) quotes += 1;
    quote = kind === "linear" ? quote + by : (quote * by + NANOS - 1n) / NANOS;
  }
  return quotes > MOST_QUOTES;
}
