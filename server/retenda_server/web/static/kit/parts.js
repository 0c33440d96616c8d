// The small parts that both pages are made of. `parts.css` styles them.

import { h, svg } from "./dom.js";
import { icon } from "./icons.js";
import { NANOS } from "./money.js";

const TONE_ICONS = { info: "info", good: "passed", warning: "warning", bad: "failed" };

export const button = (label, onclick, kind = "") =>
  h("button", { type: "button", class: `button ${kind}`, onclick }, label);

export const badge = (tone, text) => h("span", { class: `badge ${tone}` }, text);

export const callout = (tone, ...children) =>
  h("div", { class: `callout ${tone}` }, icon(TONE_ICONS[tone]), h("div", {}, children));

export const card = (title, ...children) =>
  h("section", { class: "card" }, title && h("h2", {}, title), children);

export const disclosure = (summary, ...children) =>
  h("details", {}, h("summary", {}, summary), h("div", { class: "stack" }, children));

export const hint = (...children) => h("p", { class: "hint" }, children);

/** A button, with what it will do said beneath it. */
export const choice = (picture, [label, meaning], action, kind) =>
  h("div", { class: "hinted" }, button([icon(picture), label], action, kind), hint(meaning));

export const brand = () =>
  h("span", { class: "brand" },
    h("img", { src: document.querySelector("link[rel=icon]").href, alt: "", width: 26, height: 26 }), "Retenda");

/** Rows of [name, value]. Falsy rows are left out. */
export const facts = (rows) =>
  h("dl", { class: "facts" }, rows.filter(Boolean).map(([name, value]) =>
    h("div", {}, h("dt", {}, name), h("dd", {}, value))));

/** Rows of [name, large value, what goes beneath]. */
export const figures = (rows) =>
  h("dl", { class: "figures" }, rows.map(([name, value, ...notes]) =>
    h("div", {},
      h("dt", {}, name),
      figure(value),
      notes.length > 0 && h("dd", { class: "hint" }, notes))));

/** The style sheet shrinks a long figure to fit its column. */
function figure(value) {
  const element = h("dd", { class: "figure" }, value);
  element.style.setProperty("--characters", element.textContent.length);
  return element;
}

/** An exact amount. In a large one, the digits below the smallest coin are set smaller. */
export const amount = (format, nanos) =>
  nanos < NANOS || !format.places
    ? format.money(nanos)
    : format.moneyParts(nanos).map(({ type, value }) =>
      type === "tail" ? h("span", { class: "tail" }, value) : value);

/** A share from 0 to 1, as a picture of figures that stand beside it. */
export const bar = (share) =>
  svg("svg", { class: "bar", "aria-hidden": "true" },
    svg("rect", { width: `${100 * Math.min(1, share || 0)}%`, height: "100%" }));

/** A heading that ends in "#" marks a column of numbers. */
export function table(name, headings, rows) {
  const kinds = headings.map((heading) => (heading.endsWith("#") ? "number" : null));
  return h("div", { class: "table", role: "group", "aria-label": name, tabindex: 0 },
    h("table", {},
      h("thead", {}, h("tr", {}, headings.map((heading, n) =>
        h("th", { scope: "col", class: kinds[n] }, heading.replace(/#$/, ""))))),
      h("tbody", {}, rows.map((cells) =>
        h("tr", {}, cells.map((cell, n) => h("td", { class: kinds[n] }, cell)))))));
}

export const checkbox = (input, label, help) =>
  h("label", { class: "checkbox" },
    input, h("span", {}, h("strong", {}, label), help && h("span", { class: "hint" }, help)));

/** A labelled control, which needs an id, with a place to say what is wrong with it. */
export function field(control, label, { help, suffix } = {}) {
  const fault = h("p", { class: "fault", id: `${control.id}-fault` });
  control.setAttribute("aria-describedby", `${help ? `${control.id}-help ` : ""}${fault.id}`);
  const box = h("div", { class: "control" }, control, suffix && h("span", {}, suffix));
  box.classList.toggle("of-select", control.tagName === "SELECT");
  return {
    control,
    element: h("div", { class: "field" },
      h("label", { for: control.id }, label),
      box,
      help && h("p", { class: "hint", id: `${control.id}-help` }, help),
      fault),
    setFault(text) {
      fault.textContent = text ?? "";
      control.setAttribute("aria-invalid", Boolean(text));
      box.classList.toggle("invalid", Boolean(text));
    },
  };
}
