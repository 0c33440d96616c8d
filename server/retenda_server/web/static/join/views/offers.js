import { parseMoney } from "../../kit/money.js";
import { hint, table } from "../../kit/parts.js";
import { isDeclined } from "../device/journal.js";

const MOST_ROWS = 20;

/** The latest offers, newest first. */
export function offersTable({ t: { offers: t }, f }, offers) {
  const latest = offers.slice(-MOST_ROWS).reverse();
  const money = f.moneyAmong(latest.map(({ price }) => parseMoney(price)));
  const rows = latest.map((offer) => [
    offer.phase === "buyout" ? t.buyout(offer.round) : f.count(offer.round),
    money(parseMoney(offer.price)),
    isDeclined(offer) ? t.declined : f.count(offer.total),
  ]);
  return [
    table(t.title, [t.round, `${t.price}#`, `${t.total}#`], rows),
    offers.length > MOST_ROWS && hint(t.latest(MOST_ROWS)),
  ];
}

export function listTable({ t: { list: t }, f }, steps) {
  const money = f.moneyAmong(steps.map(([price]) => parseMoney(price)));
  const rows = steps.map(([price, total]) => [money(parseMoney(price)), f.count(total)]);
  return table(t.title, [`${t.price}#`, `${t.total}#`], rows);
}
