// A device's price list: the twin of `price_list` in `retenda_protocol.offers.supply`, which
// explains it. A list is kept as it travels, in steps of [price, total].

import { last } from "../../kit/lists.js";
import { formatMoney } from "../../kit/money.js";
import { offerTotal } from "./supply.js";

export const MOST_STEPS = 64;
const HIGHEST_PRICE = 9n * 10n ** 18n;
const LOWEST_SHARE = 1 / 16;

const higher = (a, b) => (a > b ? a : b);
const roundedUp = (value) => BigInt(Math.ceil(value));

/** Events of the first release have no field `standing`, and take no lists. */
export const takesLists = ({ terms }) => terms.standing === true;

/** Its own offer at up to 64 prices, so it never sells at a loss. */
export function priceList(preferences, { units, terms }) {
  const offer = (price) => offerTotal(preferences, terms.accuracy, units, price);
  const most = offer(HIGHEST_PRICE);
  if (!most) return [];
  const [first, final] = [lowestPriceFor(1, offer), lowestPriceFor(most, offer)];
  const privacyAlone = (preferences.lambda / units ** preferences.k) * 1e9;
  const least = [first, roundedUp(privacyAlone * LOWEST_SHARE), 1n].reduce(higher);
  const low = least < final ? least : final;
  const prices = new Set([first, low, final]);
  const gaps = low < final ? MOST_STEPS - prices.size + 1 : 0;
  const reach = 1 + Math.log(Number(final) / Number(low));
  for (let gap = 1; gap < gaps; gap += 1) {
    const price = roundedUp(Number(low) * Math.exp(reach ** (gap / gaps) - 1));
    if (low < price && price < final) prices.add(price);
  }
  const steps = [];
  for (const price of [...prices].sort((a, b) => Number(a - b))) {
    const total = offer(price);
    if (!steps.length || total > last(steps)[1]) steps.push([formatMoney(price), total]);
  }
  return steps;
}

function lowestPriceFor(total, offer) {
  let [low, high] = [0n, HIGHEST_PRICE];
  while (low < high) {
    const middle = (low + high) / 2n;
    if (offer(middle) < total) low = middle + 1n;
    else high = middle;
  }
  return low;
}
