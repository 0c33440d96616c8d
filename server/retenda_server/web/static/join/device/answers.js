// From three answers in money to λ, k and θ, and back. With u units:
//
//     half    = P(u) − P(u − ⌈u/2⌉)    the least for letting the operator keep half
//     all     = P(u) − P(0)            the least for all of it
//     service = θ·(A(u) − A(0))        the worth of the accuracy that erasing all of it would cost
//
// These are valuations, so they are floats. Nothing that is owed is worked out here.

import { LARGEST_K, LARGEST_PREFERENCE, addedLoss, privacyGain } from "./supply.js";

/** The larger half of an odd number, so that all is never more than twice as many. */
export const halfOf = (units) => (units > 1 ? Math.ceil(units / 2) : 0);

/** P(u) − P(u − sold), written so that nothing cancels where k is large. */
function privacyCost({ lambda, k }, units, sold) {
  const scale = units - sold + 1;
  return privacyGain({ lambda: lambda * scale ** (1 - k), k }, sold / scale);
}

/**
 * all/half rises with k, from 2 and without bound, so bisection finds k. Where all is less than
 * twice half, k is 0, with the λ that asks for no less than either.
 */
export function preferencesFrom({ half, all, service }, { units, terms }) {
  // No k makes half worth nothing, so it is then taken to be worth next to nothing.
  const wanted = Math.max(half || all / 1e6, all / 1e15);
  const cost = (k, sold) => privacyCost({ lambda: 1, k }, units, sold);
  const lambdaByHalf = (k) => (halfOf(units) ? wanted / cost(k, halfOf(units)) : 0);
  const lambdaByAll = (k) => all / cost(k, units);
  const isTooLow = (k) => lambdaByAll(k) > lambdaByHalf(k);
  let [low, k] = [0, halfOf(units) && isTooLow(0) ? LARGEST_K : 0];
  for (let step = 0; step < 60; step += 1) {
    const middle = (low + k) / 2;
    if (isTooLow(middle)) low = middle;
    else k = middle;
  }
  const theta = service && service / addedLoss(terms.accuracy, units);
  return {
    lambda: Math.max(lambdaByHalf(k), lambdaByAll(k)),
    k,
    theta: Math.min(theta, LARGEST_PREFERENCE),
  };
}

export const answersFrom = (preferences, { units, terms }) => ({
  half: privacyCost(preferences, units, halfOf(units)),
  all: privacyCost(preferences, units, units),
  service: preferences.theta * addedLoss(terms.accuracy, units),
});

/** A bound on what `sold` units bring, by any path of prices: none is offered below its worth. */
export function leastEarned(preferences, { units, terms }, sold) {
  const accuracySaved = addedLoss(terms.accuracy, units) - addedLoss(terms.accuracy, units - sold);
  return Math.max(0, privacyCost(preferences, units, sold) - preferences.theta * accuracySaved);
}
