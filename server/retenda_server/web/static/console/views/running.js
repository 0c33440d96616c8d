// The open round.

import { h, patch } from "../../kit/dom.js";
import { parseMoney } from "../../kit/money.js";
import { amount, bar } from "../../kit/parts.js";
import { share, tiles } from "../layout.js";

export function runningPart({ f }, first) {
  const content = h("div", {});

  function update(event) {
    const { subscribers, units, closes_in: left, terms } = event;
    const of = (part, whole, what) => share(f, part, whole, `of ${f.count(whole)} ${what}`);
    patch(content, tiles([
      ["Round", f.count(event.round), event.phase === "buyout" ? "Buyout" : "Quotation"],
      ["Price", amount(f, parseMoney(event.price)), ["per ", h("bdi", {}, terms.unit)]],
      ["Demand", f.count(event.demand), "units wanted at this price"],
      ["Cost so far", amount(f, parseMoney(event.paid)), "owed to subscribers"],
      ["Time left", left ? f.countdown(left) : "Closing",
        bar(left / terms.round_seconds), "or until all have answered"],
      ["Answered", ...of(event.answered, subscribers, "subscribers")],
      ["Connected", ...of(event.connected, subscribers,
        `subscribers. ${f.count(event.standing)} left an offer, ${f.count(event.withdrawn)} withdrew`)],
      ["Bought so far", ...of(event.retained, units, "units")],
    ]));
  }

  update(first);
  return { content, update };
}
