// Layout that the console's views share. What the subscriber's page uses too is in kit/.

import { h } from "../kit/dom.js";
import { bar, figures } from "../kit/parts.js";

/** @typedef {unknown} Content What `h` takes as a child: text, a node, a list of them or nothing. */

/** @type {(title: Content, ...actions: Content[]) => HTMLElement} */
export const headline = (title, ...actions) =>
  h("div", { class: "headline" }, h("div", { class: "title" }, title), actions);

/** @type {(rows: Content[][]) => HTMLElement} */
export const tiles = (rows) => h("div", { class: "tiles" }, figures(rows));

/**
 * A tile's figure, with a bar of its share of the whole and a note beneath.
 * @type {(f: { count: (n: number) => string }, part: number, whole: number, note: string) => Content[]}
 */
export const share = (f, part, whole, note) => [f.count(part), bar(part / whole), note];

/** @type {(attributes: object, options: [value: string, name: string][]) => HTMLSelectElement} */
export const select = (attributes, options) =>
  h("select", attributes, options.map(([value, name]) => h("option", { value }, name)));
