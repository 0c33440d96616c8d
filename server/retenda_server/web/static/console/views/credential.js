import { h } from "../../kit/dom.js";
import { button, callout } from "../../kit/parts.js";

/** A link or a token to hand on. It is text, so that no click opens a subscriber's page. */
export function credential(caption, secret) {
  const text = h("code", {}, secret);

  async function copy({ currentTarget }) {
    try {
      await navigator.clipboard.writeText(secret);
      currentTarget.textContent = "Copied";
    } catch {
      // Over plain HTTP a page has no clipboard.
      getSelection().selectAllChildren(text);
      currentTarget.textContent = "Selected: copy it yourself";
    }
  }

  return callout("good",
    h("div", { class: "credential" }, h("p", {}, caption), text, button("Copy", copy)));
}
