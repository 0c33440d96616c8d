// What terms and roster imply before anybody answers.

import { axisUpTo, chart } from "../../kit/chart.js";
import { h, replace } from "../../kit/dom.js";
import { last } from "../../kit/lists.js";
import { parseMoney, roundUp } from "../../kit/money.js";
import { amount, callout, figures, hint } from "../../kit/parts.js";

/** A bound, so it is rounded up. */
export const mostCost = (f, outlook) => f.money(roundUp(parseMoney(outlook.most_cost), f.places));

export function outlookPart(f) {
  const content = h("div", {},
    hint("With a roster, this shows the demand, the highest price and the most it can cost."));
  const curve = chart("Demand: units you would buy at each price", 260);
  const price = (text) => (text === null ? "None" : amount(f, parseMoney(text)));

  function show(outlook) {
    const { highest_price: highest, highest_quotation_price: highestQuoted } = outlook;
    if (highest === null) {
      replace(content, callout("warning",
        "With these terms no data is worth its first price. The event would settle at once, ",
        "with everything erased and nothing paid."));
      return;
    }
    const points = outlook.demand_curve.map((point) => [Number(point.price), point.demand]);
    const [[, mostUnits], [lastPrice]] = [points[0], last(points)];
    replace(content, h("div", { class: "outlook" },
      figures([
        ["The most it can cost", mostCost(f, outlook),
          "Whatever subscribers do, before each payment is rounded up."],
        ["Highest price quoted", price(highestQuoted), "Per unit, before any buyout."],
        ...(highest === highestQuoted ? [] : [
          ["Highest buyout price", price(highest),
            "Per unit, for all that is left, which saves retraining."],
        ]),
      ]),
      mostUnits > 0 && curve.element));
    curve.draw({
      x: axisUpTo(lastPrice, f.moneyTick),
      y: axisUpTo(mostUnits, f.compact, 1),
      series: [{ tone: "good", points, floor: [[0, 0], [lastPrice, 0]] }],
      description:
        `Demand falls from ${f.count(mostUnits)} units to none at ${f.moneyTick(lastPrice)}.`,
    });
  }

  return { content, show };
}
