// Which language the page speaks. To add one, copy a file of `texts/` and list it here.

import { formats, localeFor } from "../kit/format.js";
import * as de from "./texts/de.js";
import * as en from "./texts/en.js";

export const LANGUAGES = { en, de };
const KEY = "retenda.language";

export function preferredLanguage() {
  const wanted = navigator.languages.map((tag) => tag.split("-")[0]);
  try {
    wanted.unshift(localStorage.getItem(KEY));
  } catch {
    // Storage is refused, so the browser's own list decides.
  }
  return wanted.find((language) => Object.keys(LANGUAGES).includes(language)) ?? "en";
}

export function rememberLanguage(language) {
  try {
    localStorage.setItem(KEY, language);
  } catch {
    // The choice then lasts as long as the page.
  }
}

/** `t`, the texts, and `f`, the formats. Texts can inflect only the default unit, "record". */
export function wording(language, terms) {
  const f = formats(localeFor(language), terms?.currency);
  return { f, t: LANGUAGES[language].texts(f, terms?.unit === "record") };
}
