// What a subscriber is willing to sell: the twin of `retenda_protocol.offers.supply` and
// `.terms.accuracy`, which explain the formulas. Tests hold the two to the same offers. Here
// `others` is always 0, and k may be above 1, for those to whom the second half is worth far more
// than the first.

import { approximate } from "../../kit/money.js";

export const LARGEST_PREFERENCE = 1e100;
export const LARGEST_K = 100;
const MOST_HALVINGS = 1000;
const LARGEST_EXPONENT = 700;
const TIE = 1 + 2 ** -50;

const rate = ({ a, A2 }) => A2 * Math.log(a);
const exponent = (accuracy, erased) => Math.min(rate(accuracy) * erased, LARGEST_EXPONENT);

/** A′(x). */
const marginalLoss = (accuracy, erased) =>
  rate(accuracy) * (accuracy.A1 * Math.exp(exponent(accuracy, erased)));

/** A(x) − A(0). */
export const addedLoss = (accuracy, erased) => accuracy.A1 * Math.expm1(exponent(accuracy, erased));

/** P(x) − P(0). */
export function privacyGain({ lambda, k }, erased) {
  const [log, power] = [Math.log1p(erased), 1 - k];
  if (power === 1) return lambda * erased;
  return lambda * (power ? Math.expm1(power * log) / power : log);
}

export function offerTotal({ lambda, k, theta }, accuracy, units, priceNanos) {
  const price = approximate(priceNanos);
  let [low, high] = [0, units];
  while (low < high) {
    const erased = Math.floor((low + high) / 2);
    const reward = theta ? price + theta * marginalLoss(accuracy, erased) : price;
    if (lambda / (erased + 1) ** k <= reward * TIE) high = erased;
    else low = erased + 1;
  }
  return units - low;
}

export function acceptsBuyout(preferences, accuracy, left, priceNanos) {
  let reward = approximate(priceNanos) * left;
  if (preferences.theta) reward += preferences.theta * addedLoss(accuracy, left);
  return privacyGain(preferences, left) <= reward * TIE;
}

/**
 * λ rounded up and θ down to powers of two, and k so that the first unit's worth is rounded up as
 * the last one's is. All three sell less, so never at a loss.
 */
export function blurred({ lambda, k, theta }, units) {
  const below = powerOfTwoBelow(lambda);
  const above = below === lambda ? lambda : Math.min(2 * below, LARGEST_PREFERENCE);
  const rounded = { lambda: above, k, theta: powerOfTwoBelow(theta) };
  if (!units || !k || !lambda) return rounded;
  let doublings = k > 1 ? -MOST_HALVINGS : 0;
  while (2 ** doublings < (lambda / above) * (units + 1) ** (1 - k)) doublings += 1;
  return { ...rounded, k: Math.max(0, 1 - doublings / Math.log2(units + 1)) };
}

// By doubling and halving, which are exact: log2 rounds up just below a power of two.
function powerOfTwoBelow(value) {
  let power = 1;
  while (power > value) power /= 2;
  while (power && 2 * power <= value) power *= 2;
  return power;
}
