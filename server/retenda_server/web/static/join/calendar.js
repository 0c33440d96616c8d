// A reminder to come back for the result, as an iCalendar file (RFC 5545).

const DAY = 86_400_000;
const LINE_BYTES = 75;

/** When the result is sure to be there or, where the terms do not say, worth looking for. */
export function reminderTime({ starts_at, ends_by }, hasStarted, now = Date.now()) {
  if (Date.parse(ends_by) > now) return Date.parse(ends_by);
  if (Date.parse(starts_at) > now) return Date.parse(starts_at) + DAY;
  return now + (hasStarted ? DAY : 7 * DAY);
}

/**
 * The same for a seat in any browser, so that a second file replaces the first. Plain http has no
 * SHA-256, and a weaker hash could give the token away, so there it is random.
 */
export async function reminderId(token) {
  const digest = await crypto.subtle?.digest("SHA-256", new TextEncoder().encode(`reminder ${token}`));
  const bytes = digest ? new Uint8Array(digest, 0, 16) : crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function calendarFile({ id, time, title, text, link }) {
  const lines = [
    "BEGIN:VCALENDAR",
    "VERSION:2.0",
    "PRODID:-//Retenda//Reminder//EN",
    "BEGIN:VEVENT",
    `UID:${escaped(id)}@retenda`,
    `DTSTAMP:${stamp(Date.now())}`,
    `DTSTART:${stamp(time)}`,
    "DURATION:PT15M",
    "CLASS:PRIVATE",
    "TRANSP:TRANSPARENT",
    `SUMMARY:${escaped(title)}`,
    `DESCRIPTION:${escaped(`${text}\n${link}`)}`,
    `URL:${link}`,
    "BEGIN:VALARM",
    "ACTION:DISPLAY",
    `DESCRIPTION:${escaped(title)}`,
    "TRIGGER:PT0S",
    "END:VALARM",
    "END:VEVENT",
    "END:VCALENDAR",
  ];
  return lines.map((line) => `${folded(line)}\r\n`).join("");
}

const stamp = (time) => new Date(time).toISOString().replace(/[-:]|\.\d+/g, "");

const escaped = (text) =>
  text.replace(/[\\;,]/g, "\\$&").replace(/\r\n?|\n/g, "\\n").replace(/\p{Cc}/gu, " ");

function folded(line) {
  let bytes = 0;
  return [...line].map((character) => {
    const size = new TextEncoder().encode(character).length;
    const isFull = bytes + size > LINE_BYTES;
    bytes = (isFull ? 1 : bytes) + size;
    return isFull ? `\r\n ${character}` : character;
  }).join("");
}
