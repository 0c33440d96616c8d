// Which language the page speaks. To add one, copy a file of `texts/` and list it here.

import { formats, localeFor } from "../kit/format.js";
import * as de from "./texts/de.js";
import * as en from "./texts/en.js";

export const LANGUAGES = { en, de };
const KEY = "retenda.language";

let chosen = null;
try {
  chosen = localStorage.getItem(KEY);
} catch {
  // Storage is refused, so the browser's own list decides.
}

const baseOf = (tag) => tag.split("-")[0];
const wantedTags = () => [...(chosen ? [localeFor(chosen)] : []), ...navigator.languages];

export const preferredLanguage = () =>
  wantedTags().map(baseOf).find((language) => Object.keys(LANGUAGES).includes(language)) ?? "en";

export function chooseLanguage(language) {
  chosen = language;
  try {
    localStorage.setItem(KEY, language);
  } catch {
    // The choice then lasts as long as the page.
  }
}

/**
 * One of the operator's texts, which may come in languages that the page itself does not speak.
 * It is the twin of `in_language` in `retenda_protocol.texts`.
 */
export function inLanguage(texts, tags = wantedTags()) {
  if (!texts || typeof texts !== "object") return typeof texts === "string" ? texts : null;
  const byTag = new Map(Object.entries(texts)
    .filter(([, text]) => typeof text === "string").map(([tag, text]) => [tag.toLowerCase(), text]));
  const known = [...byTag.keys()];
  const candidates = [...tags, "en"].map((tag) => tag.toLowerCase()).flatMap((tag) =>
    [tag, baseOf(tag), ...known.filter((each) => baseOf(each) === baseOf(tag))]);
  return byTag.get([...candidates, ...known].find((tag) => byTag.has(tag))) ?? null;
}

/** `t`, the texts, and `f`, the formats. Texts can inflect only the default unit, "record". */
export function wording(language, terms) {
  const f = formats(localeFor(language), terms?.currency);
  return { f, t: LANGUAGES[language].texts(f, terms?.unit === "record") };
}
