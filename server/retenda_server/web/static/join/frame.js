// What the subscriber's pages have around their views: the header, with the choice of language.

import { h, patch } from "../kit/dom.js";
import { brand } from "../kit/parts.js";
import { LANGUAGES, chooseLanguage, preferredLanguage } from "./language.js";

/** Call it after each change of view. `render` is called when another language is chosen. */
export function renderFrame(t, render) {
  const language = preferredLanguage();
  const speak = (code) => {
    chooseLanguage(code);
    render();
  };
  document.documentElement.lang = language;
  document.title = `${document.querySelector("h1").textContent} · Retenda`;
  patch(document.querySelector("header"),
    brand(),
    h("nav", { "aria-label": t.language }, Object.entries(LANGUAGES).map(([code, { name }]) =>
      h("button", {
        lang: code, "aria-pressed": `${code === language}`, onclick: () => speak(code),
      }, name))));
}

/** `too_old.js` has run by now, and has put up its notice if the browser lacks something. */
export const canRun = () => !document.getElementById("cannot-run");
