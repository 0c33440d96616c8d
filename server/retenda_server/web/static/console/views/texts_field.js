// What subscribers are told: one text for everybody, or one for each language.

import { h, replace } from "../../kit/dom.js";
import { button, field } from "../../kit/parts.js";

/** A `field`, with `fill` and `read` for either form. An empty text is left out. */
export function textsField({ path, label, help, isParagraph }) {
  const rows = h("div", { class: "stack" });
  const first = version(path, help);
  let versions;

  function version(id, note) {
    const control = isParagraph
      ? h("textarea", { id, rows: 2, dir: "auto" })
      : h("input", { id, dir: "auto", autocomplete: "off" });
    const text = field(control, label, { help: note });
    const tag = field(h("input", { id: `${id}-language`, autocapitalize: "off" }), "Language");
    return { text, tag, element: h("div", { class: "version" }, tag.element, text.element) };
  }

  function addVersion() {
    const added = version(`${path}-${versions.length}`);
    versions.push(added);
    rows.append(added.element);
    first.tag.element.hidden = false;
    return added;
  }

  function fill(value) {
    const isByLanguage = typeof value === "object" && value !== null;
    versions = [first];
    replace(rows, first.element);
    first.tag.element.hidden = !isByLanguage;
    (isByLanguage ? Object.entries(value) : [["", value ?? ""]]).forEach((pair, n) => {
      const { tag, text } = n ? addVersion() : first;
      [tag.control.value, text.control.value] = pair;
    });
  }

  const pairs = () => versions
    .map(({ tag, text }) => [tag.control.value.trim(), text.control.value.trim()])
    .filter(([, text]) => text);

  function read() {
    const given = pairs();
    return given.length === 1 && !given[0][0] ? given[0][1] : Object.fromEntries(given);
  }

  function doubt() {
    const tags = pairs().map(([tag]) => tag.toLowerCase());
    return new Set(tags).size < tags.length ? "give each text a language of its own" : null;
  }

  function addLanguage() {
    const added = addVersion();
    (first.tag.control.value ? added : first).tag.control.focus();
  }

  fill(null);
  const element = h("div", { class: "texts" },
    rows,
    button(["Add a language", h("span", { class: "unseen" }, ` for ${label}`)], addLanguage, "quiet"));
  return { ...first.text, element, fill, read, doubt, isFilled: () => pairs().length > 0 };
}
