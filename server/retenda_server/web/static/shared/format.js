// Numbers, amounts and times as a locale writes them, and numbers as its people type them.

import { NANOS, formatMoney } from "./money.js";

const SECONDS_IN = { day: 86_400, hour: 3600, minute: 60, second: 1 };

/** The browser's variety of a language, such as de-CH for de. */
export const localeFor = (language) =>
  navigator.languages.find((tag) => tag.split("-")[0] === language) ?? language;

export function formats(locale, currency = "XXX") {
  const number = (options) => new Intl.NumberFormat(locale, options);
  const inCurrency = (digits) =>
    number({ style: "currency", currency, minimumFractionDigits: digits });
  const part = (parts, type) => parts.find((each) => each.type === type).value;
  const counts = number();
  const places = inCurrency().resolvedOptions().maximumFractionDigits;
  const decimalMark = part(counts.formatToParts(0.5), "decimal");
  const groupMark = part(counts.formatToParts(1e6), "group");
  const byPlaces = [];

  /** Intl lays out the whole part and the exact digits go in after, so no float is involved. */
  function moneyParts(nanos) {
    const digits = (formatMoney(nanos).split(".")[1] ?? "").padEnd(places, "0");
    byPlaces[digits.length] ??= inCurrency(digits.length);
    return byPlaces[digits.length].formatToParts(nanos / NANOS).flatMap(({ type, value }) =>
      type === "fraction"
        ? [{ type, value: digits.slice(0, places) }, { type: "tail", value: digits.slice(places) }]
        : { type, value },
    );
  }

  const inUnit = (value, unit, unitDisplay) =>
    number({ style: "unit", unit, unitDisplay }).format(value);

  /** In its largest unit and, if something is left, the next: "2 min 5 sec". */
  function duration(seconds, width = "short") {
    const units = Object.entries(SECONDS_IN);
    const at = units.findIndex(([, size]) => seconds >= size);
    if (seconds < SECONDS_IN.minute) return inUnit(seconds, "second", width);
    const [[large, largeSize], [small, smallSize]] = units.slice(at);
    const rest = Math.floor((seconds % largeSize) / smallSize);
    const first = inUnit(Math.floor(seconds / largeSize), large, width);
    return rest ? `${first} ${inUnit(rest, small, width)}` : first;
  }

  /**
   * A typed number in plain notation, or null. Either mark may be the decimal one, unless it is
   * this locale's thousands mark and stands where one would.
   */
  function readNumber(typed) {
    let text = typed.replace(/[\s'’\p{Sc}]/gu, "");
    const groups = text.split(decimalMark)[0].split(groupMark);
    const isGrouped = groups.every((group, n) => (n ? /^\d{3}$/ : /^[1-9]\d{0,2}$/).test(group));
    if (isGrouped) text = groups.join("") + text.slice(groups.join(groupMark).length);
    const match = /^(?=[.,]?\d)(\d*)(?:[.,](\d*))?(e[+-]?\d+)?$/i.exec(text);
    return match && `${match[1] || 0}${match[2] ? `.${match[2]}` : ""}${match[3] ?? ""}`;
  }

  const moment = (options) => (time) => new Date(time).toLocaleString(locale, options);
  const day = { year: "numeric", month: "short", day: "numeric" };
  const minute = { ...day, hour: "2-digit", minute: "2-digit" };
  return {
    places,
    symbol: part(inCurrency().formatToParts(0), "currency"),
    count: counts.format,
    compact: number({ notation: "compact", maximumSignificantDigits: 3 }).format,
    percent: number({ style: "percent", roundingMode: "trunc" }).format,
    money: (nanos) => moneyParts(nanos).map(({ value }) => value).join(""),
    moneyParts,
    moneyTick: (value) =>
      number({
        style: "currency",
        currency,
        notation: value >= 1e4 ? "compact" : "standard",
        maximumSignificantDigits: 3,
        minimumSignificantDigits: value >= 0.1 && value < 1 ? 2 : 1,
      }).format(value),
    duration,
    days: (count) => inUnit(count, "day", "long"),
    date: moment({ dateStyle: "long" }),
    time: moment({ ...minute, timeZoneName: "short" }),
    exactTime: moment({ ...minute, second: "2-digit", hourCycle: "h23" }),
    readNumber,
    writeNumber: (plain) => String(plain).replace(".", decimalMark),
  };
}
