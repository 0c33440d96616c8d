// An event's terms in plain words.

import { h } from "../../kit/dom.js";
import { isMoney, parseMoney } from "../../kit/money.js";
import { disclosure, facts } from "../../kit/parts.js";
import { inLanguage, taggedText } from "../language.js";

/** Somebody else's text, set apart so that its direction of writing cannot reorder the page's. */
export function quoted(texts) {
  const [lang, text] = taggedText(texts);
  return text ? h("bdi", { class: "quoted", lang }, text) : null;
}

export const eventName = ({ name }) => (name ? h("p", { class: "eyebrow" }, quoted(name)) : null);

/** It shows the host that it leads to. Anything but a plain https address is left out. */
function httpsLink(texts) {
  try {
    const { protocol, username, password, host, href } = new URL(inLanguage(texts));
    if (protocol !== "https:" || username || password) return null;
    return h("a", { href, target: "_blank", rel: "noopener noreferrer" }, host);
  } catch {
    return null;
  }
}

const rowsGiven = (rows) => rows.filter(([, value]) => value);

export const whoAndWhy = ({ asked: t }, { operator_name, purpose }) =>
  rowsGiven([[t.who, quoted(operator_name)], [t.purpose, quoted(purpose)]]);

export const whereToAsk = ({ asked: t }, { contact, privacy_url }) =>
  rowsGiven([[t.contact, quoted(contact)], [t.privacyNotice, httpsLink(privacy_url)]]);

/** By when the rest is erased, or null where no programme has set a date. */
export const dueDate = ({ f, welcome }) =>
  Date.parse(welcome.due_by) ? f.date(welcome.due_by) : null;

/** Only a programme is known to pay at once. After a single event, that is up to the operator. */
export const howMoneyComes = ({ t: { asked: t }, welcome: { terms, due_by } }) =>
  terms.instalments ? t.inParts(terms.instalments) : due_by && t.atOnce;

export function whatIsAsked(context) {
  const { t, f, welcome: { units, terms } } = context;
  return facts([
    ...rowsGiven([
      [t.asked.purpose, quoted(terms.purpose)], [t.asked.data, quoted(terms.data_description)],
    ]),
    [t.asked.howMuch, `${t.asked.upTo(units)} ${t.asked.rest(dueDate(context))}`],
    [t.asked.howLong, t.asked.period(f.days(terms.retention_days))],
    ...rowsGiven([[t.asked.money, howMoneyComes(context)]]),
    ...whereToAsk(t, terms),
  ]);
}

/** `isWhole` adds what was asked, for a view that does not show that itself. */
export function rules(context, isWhole = true) {
  const { t: { rules: t }, f, device, welcome: { terms, trustee } } = context;
  const { kind, start } = terms.schedule;
  const schedule = t.schedules[kind]?.(isMoney(start) && f.money(parseMoney(start)));
  return disclosure(t.title, isWhole && whatIsAsked(context), facts([
    terms.starts_at && [t.starts, f.time(terms.starts_at)],
    terms.ends_by && [t.endsBy, f.time(terms.ends_by)],
    [t.rounds, t.roundLength(f.duration(terms.round_seconds), terms.max_rounds)],
    [t.price, [t.risingPrice, " ", schedule]],
    [t.payment, t.payments[terms.payment]],
    [t.rationing, t.rationings[terms.rationing]],
    terms.lot > 1 && [t.lot, t.lots(terms.lot)],
    terms.buyout && [t.buyout, t.buyouts],
    [t.withdrawing, t.withdrawals],
    trustee && [t.trustee, [
      t.trusteeIs(quoted(trustee.name), quoted(trustee.url)), " ",
      t.trusteeChecks[device.trusteeCheck], " ",
      t.trusteeKey(h("code", {}, String(trustee.key?.x ?? "–"))),
    ]],
  ]));
}

/** The one sentence on who could read a price list. */
export const whoReads = ({ t: { readers: t }, welcome: { trustee } }) =>
  trustee ? t.trustee(quoted(trustee.name)) : t.operator;
