// The list of programmes, each with a link to its page.

import { h } from "../../../kit/dom.js";
import { hint, table } from "../../../kit/parts.js";
import { get, programmePath } from "../../api.js";
import { formatsIn, programmeLink } from "../../words.js";
import { programmeBadge, programmeName } from "./programme.js";

/** @typedef {import("./programme.js").Programme} Programme */

/** @type {(may: import("./programme.js").Rights, programmes: Programme[]) => Promise<unknown>} */
export async function programmesView(may, programmes) {
  const f = formatsIn();
  const rows = await Promise.all(programmes.map(async (programme) => [
    programmeLink(programme.id, programmeName(programme)),
    ...(may.audit ? [f.count((await get(programmePath(programme.id, "report"))).overdue)] : []),
    programmeBadge(programme),
    f.date(programme.created_at),
  ]));
  const headings = ["Programme", ...(may.audit ? ["Overdue#"] : []), "State", "Created"];
  return [
    h("h1", {}, "Programmes"),
    rows.length
      ? h("div", { class: "card events" }, table("Programmes", headings, rows))
      : h("div", { class: "card empty" },
        h("h2", {}, "No programmes yet"),
        hint("A programme takes requests as they come, and runs an event for them at regular ",
          "times. An admin makes one with ", h("code", {}, "retenda programme create"), ".")),
  ];
}
