// Which language the page speaks. To add one, copy a file of `texts/` and list it here.

import { formats, localeFor } from "../kit/format.js";
import * as de from "./texts/de.js";
import * as en from "./texts/en.js";

export const LANGUAGES = { en, de };
const KEY = "retenda.language";
const NORWEGIAN = ["no", "nb", "nn"];
// The variety that is nearest for a reader outside the language's most likely region.
const REGION_ABROAD = { en: "GB", es: "419", pt: "PT" };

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
 * One of the operator's texts, which may come in languages that the page itself does not speak,
 * as [its language if that is named, the text]. It is the twin of `tagged_text` in
 * `retenda_protocol.terms.texts`.
 */
export function taggedText(texts, wishes = wantedTags()) {
  if (!texts || typeof texts !== "object") return [null, typeof texts === "string" ? texts : null];
  const tags = Object.keys(texts).filter((tag) => typeof texts[tag] === "string");
  const nearest = (wanted) =>
    tags.map((tag) => [distance(wanted, tag), tag]).filter(([found]) => found !== null)
      .sort(([a], [b]) => a - b)[0]?.[1];
  const tag = [...wishes, "en"].map(nearest).find(Boolean) ?? tags[0];
  return tag === undefined ? [null, null] : [tag, texts[tag]];
}

export const inLanguage = (texts, wishes) => taggedText(texts, wishes)[1];

/** Its differences as the bits of a number, the gravest first, or null for another language. */
function distance(wanted, tag) {
  const [{ language, script, region }, theirs] = [inFull(wanted), inFull(tag)];
  const areNorwegian = [language, theirs.language].every((each) => NORWEGIAN.includes(each));
  if (language !== theirs.language && !areNorwegian) return null;
  return [
    tag.toLowerCase() !== wanted.toLowerCase(),
    script !== theirs.script,
    ![language, "no"].includes(theirs.language),
    theirs.language !== language,
    region !== theirs.region,
    region === inFull(language).region || theirs.region !== REGION_ABROAD[language],
    tag.includes("-"),
  ].reduce((bits, differs) => 2 * bits + differs, 0);
}

/** The language, and the script and region that the browser finds likely. */
function inFull(tag) {
  try {
    return new Intl.Locale(tag).maximize();
  } catch {
    return { language: baseOf(tag.toLowerCase()) };
  }
}

/** `t`, the texts, and `f`, the formats. */
export function wording(language, terms) {
  const f = formats(localeFor(language), terms?.currency);
  return { f, t: LANGUAGES[language].texts(f, isolated(terms?.unit)) };
}

/** The operator's word, set apart where its direction of writing could reorder a sentence. */
function isolated(unit) {
  if (typeof unit !== "string") return null;
  const word = unit.replace(/[\u202a-\u202e\u2066-\u2069]/g, "");
  return /[^ -\u052f]/.test(word) ? `\u2068${word}\u2069` : word;
}
