// An event's terms in plain words.

import { h } from "../../kit/dom.js";
import { isMoney, parseMoney } from "../../kit/money.js";
import { disclosure, facts } from "../../kit/parts.js";

export const eventName = ({ name }) => name && h("p", { class: "eyebrow" }, h("bdi", {}, name));

export function whatIsAsked({ t, f, welcome: { units, terms } }) {
  const unit = terms.unit !== "record" && [` ${t.asked.unitIs} `, h("bdi", {}, terms.unit)];
  return facts([
    [t.asked.whose, t.asked.yours],
    [t.asked.howMuch, [t.asked.upTo(units), unit]],
    [t.asked.howLong, t.asked.period(f.days(terms.retention_days))],
    [t.asked.payment, t.asked.risingPrice],
  ]);
}

export function rules({ t: { rules: t }, f, welcome: { terms } }) {
  const { kind, start } = terms.schedule;
  return disclosure(t.title, facts([
    terms.starts_at && [t.starts, f.time(terms.starts_at)],
    terms.ends_by && [t.endsBy, f.time(terms.ends_by)],
    [t.rounds, t.roundLength(f.duration(terms.round_seconds), terms.max_rounds)],
    [t.price, t.schedules[kind]?.(isMoney(start) && f.money(parseMoney(start)))],
    [t.payment, t.payments[terms.payment]],
    [t.rationing, t.rationings[terms.rationing]],
    terms.lot > 1 && [t.lot, t.lots(terms.lot)],
    terms.buyout && [t.buyout, t.buyouts],
    [t.withdrawing, t.withdrawals],
  ]));
}
