// Numbers, amounts and times as a locale writes them, and numbers as its people type them.

import { NANOS, formatMoney } from "./money.js";

const SECONDS_IN = { day: 86_400, hour: 3600, minute: 60, second: 1 };

/** The browser's variety of a language, such as de-CH for de. */
export const localeFor = (language) =>
  navigator.languages.find((tag) => /^([a-z]+)(-[a-z\d]+)*$/i.exec(tag)?.[1] === language) ??
  language;

const fractionOf = (nanos) => formatMoney(nanos).split(".")[1] ?? "";

const MARKS = { "，": ",", "،": ",", "．": ".", "。": ".", "＇": "'", "٬": " " };
const isDigit = (code) => /\p{Nd}/u.test(String.fromCodePoint(code));

/** Unicode has each script's digits in a run, from 0 to 9. */
function valueOf(digit) {
  let zero = digit.codePointAt(0);
  while (isDigit(zero - 1)) zero -= 1;
  return (digit.codePointAt(0) - zero) % 10;
}

/** In ASCII digits and marks, without the dash of `12,-` or the Indian groups of `1,00,000`. */
const plainly = (typed) =>
  typed.replace(/\p{Cf}/gu, "").replace(/\p{Nd}/gu, valueOf)
    .replace(/[，،．。＇٬]/g, (mark) => MARKS[mark])
    .replace(/(\d)[.,:][-–—−－]{1,2}(?=[\s\p{Sc}]*$)/u, "$1")
    .replace(/^[\s\p{Sc}]*[1-9]\d?(,\d\d)+,\d{3}(?![\d,])/u, (whole) => whole.replace(/,/g, ""));

/** Both numbers that the text could be, if its one mark may set off decimals or thousands. */
export function twoReadings(typed) {
  const match = /^([1-9]\d{0,2})[.,'’](\d{3})$/.exec(plainly(typed).replace(/[\s\p{Sc}]/gu, ""));
  return match && [Number(`${match[1]}.${match[2]}`), Number(match[1] + match[2])];
}

export function formats(locale, currency = "XXX") {
  const number = (options) => new Intl.NumberFormat(locale, options);
  const inCurrency = (digits) =>
    number({ style: "currency", currency, minimumFractionDigits: digits });
  const part = (parts, type) => parts.find((each) => each.type === type).value;
  const counts = number();
  const percents = number({ style: "percent" });
  const places = inCurrency().resolvedOptions().maximumFractionDigits;
  const decimalMark = part(counts.formatToParts(0.5), "decimal");
  const groupMark = part(counts.formatToParts(1e6), "group");
  const byPlaces = [];

  /** Intl lays out the whole part and the exact digits go in after, so no float is involved. */
  function moneyParts(nanos, leastPlaces = places) {
    const digits = fractionOf(nanos).padEnd(leastPlaces, "0");
    byPlaces[digits.length] ??= inCurrency(digits.length);
    return byPlaces[digits.length].formatToParts(nanos / NANOS).flatMap(({ type, value }) =>
      type === "fraction"
        ? [{ type, value: digits.slice(0, places) }, { type: "tail", value: digits.slice(places) }]
        : { type, value },
    );
  }

  const money = (...given) => moneyParts(...given).map(({ value }) => value).join("");

  /** A `money` that gives all these amounts the same places, so that they line up in a column. */
  function moneyAmong(amounts) {
    const most = Math.max(places, ...amounts.map((nanos) => fractionOf(nanos).length));
    return (nanos) => money(nanos, most);
  }

  const inUnit = (value, unit, unitDisplay) =>
    number({ style: "unit", unit, unitDisplay }).format(value);

  /** In its largest unit and, if something is left, the next: "2 minutes 5 seconds". */
  function duration(seconds, width = "long") {
    const units = Object.entries(SECONDS_IN);
    const at = units.findIndex(([, size]) => seconds >= size);
    if (seconds < SECONDS_IN.minute) return inUnit(seconds, "second", width);
    const [[large, largeSize], [small, smallSize]] = units.slice(at);
    const rest = Math.floor((seconds % largeSize) / smallSize);
    const first = inUnit(Math.floor(seconds / largeSize), large, width);
    return rest ? `${first} ${inUnit(rest, small, width)}` : first;
  }

  /** As a clock shows it, "9:05", or in days and hours. */
  function countdown(seconds) {
    const whole = Math.ceil(seconds);
    if (whole >= SECONDS_IN.day) return duration(whole, "narrow");
    return new Date(1000 * whole).toISOString().slice(11, 19).replace(/^(00:)?0?/, "");
  }

  /**
   * A typed number in plain notation, or null. Either mark may be the decimal one, unless it is
   * this locale's thousands mark and stands where one would.
   */
  function readNumber(given) {
    const typed = plainly(given);
    // Some people write decimals as 12€50, 12'5 or 12 50, which must not become thousands.
    if (/\d\s*\p{Sc}\s*\d|\d[\s'’]+(?!\d{3}(?!\d))\d|^\D*0['’]/u.test(typed)) return null;
    let text = typed.replace(/[\s'’\p{Sc}]/gu, "");
    const groups = text.split(decimalMark)[0].split(groupMark);
    const isGrouped = groups.every((group, n) => (n ? /^\d{3}$/ : /^[1-9]\d{0,2}$/).test(group));
    if (isGrouped) text = groups.join("") + text.slice(groups.join(groupMark).length);
    const match = /^(?=[.,٫]?\d)(\d*)(?:[.,٫](\d*))?(e[+-]?\d+)?$/i.exec(text);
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
    // Rounded down, so that 100% means all. The addend makes up for 0.29 × 100 falling short.
    percent: (share) => percents.format(Math.trunc(100 * share + 1e-13) / 100),
    money: (nanos) => money(nanos),
    moneyAmong,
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
    countdown,
    days: (count) => inUnit(count, "day", "long"),
    date: moment({ dateStyle: "medium" }),
    time: moment({ ...minute, timeZoneName: "short" }),
    exactTime: moment({ ...minute, second: "2-digit", hourCycle: "h23" }),
    readNumber,
    writeNumber: (plain) => String(plain).replace(".", decimalMark),
  };
}
