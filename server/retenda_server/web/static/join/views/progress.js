// The event as it runs: the open round, this device's offer, and the way out.

import { h, patch } from "../../kit/dom.js";
import { last } from "../../kit/lists.js";
import { parseMoney } from "../../kit/money.js";
import { amount, bar, button, callout, card, choice, figures } from "../../kit/parts.js";
import { isDeclined } from "../device/journal.js";
import { takesLists } from "../device/price_list.js";
import { linkBadge } from "./notices.js";
import { offersTable } from "./offers.js";
import { eventName, rules } from "./terms.js";

export function progressView(context) {
  const { f, device, welcome: { units, terms }, askQuestions, erase } = context;
  const t = context.t.progress;
  const heading = h("h1", {});
  const link = h("div", { role: "status" });
  const round = card(null);
  const offers = h("div", { class: "stack" });
  const spoken = h("p", { class: "unseen", role: "status" });
  const earlier = h("div", { role: "status" });
  const noStorage = callout("warning", t.noStorage);
  let wasReplaced = false;

  function openRound(offer) {
    const left = device.closesAt && Math.max(0, (device.closesAt - Date.now()) / 1000);
    const time = left ? f.countdown(left) : device.closesAt ? t.closing : "–";
    const share = offer.total / units;
    return [
      offer.phase === "buyout" && callout("info", isDeclined(offer) ? t.declined : t.accepted),
      figures([
        [t.price, amount(f, parseMoney(offer.price))],
        [t.timeLeft, time, bar(left / terms.round_seconds)],
        [t.offer, t.share(offer.total, units), bar(share), t.offerNote(f.percent(share))],
      ]),
    ];
  }

  function update() {
    const { journal } = device.record;
    const offer = last(journal.offers);
    const startsAt = terms.starts_at && f.time(terms.starts_at);
    patch(heading, offer ? t.round(offer.round) : t.waiting);
    noStorage.hidden = device.survivesReload;
    const { listRound, isAnsweredElsewhere } = device.record;
    wasReplaced ||= isAnsweredElsewhere && journal.offers.length > 0;
    patch(earlier,
      wasReplaced && callout("warning", t.replaced),
      listRound && callout("warning", context.t.standing.fromRound(listRound)));
    earlier.hidden = !earlier.firstChild;
    patch(link, linkBadge(context));
    patch(round, offer ? openRound(offer) : h("p", {}, t.notStarted(startsAt)));
    patch(offers, offer && card(context.t.offers.title, offersTable(context, journal.offers)));
    patch(spoken, offer && t.spoken(offer.round, f.money(parseMoney(offer.price)), offer.total));
  }

  const clock = setInterval(() => (round.isConnected ? update() : clearInterval(clock)), 500);
  round.classList.add("round");
  return {
    update,
    content: [
      h("div", { class: "headline" }, eventName(terms), heading, link),
      earlier,
      round,
      spoken,
      noStorage,
      h("p", {}, t.keepOpen, device.record.isBlurred && ` ${t.blurred}`),
      h("div", { class: "choices" }, choice("erase", [t.withdraw, t.withdrawHelp], erase, "final")),
      takesLists({ terms }) && h("div", {}, button(t.change, askQuestions, "quiet")),
      offers,
      rules(context),
    ],
  };
}
