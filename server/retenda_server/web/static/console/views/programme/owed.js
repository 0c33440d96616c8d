// A programme's erasures and payments. Each reading is audited, so they load only on request.

import { h, replace } from "../../../kit/dom.js";
import { card, hint, table } from "../../../kit/parts.js";
import { get, programmePath } from "../../api.js";
import { reporter } from "../../feedback.js";
import { deadline } from "../../words.js";

/** @typedef {{ subject: string, keep: number, due_by: string }} Erasure */

const SHOWN = 50;

/** @type {(id: string, f: ReturnType<typeof import("../../words.js").formatsIn>) => HTMLElement} */
export function owedCard(id, f) {
  const reading = reporter();
  const urgent = h("div", { class: "stack long" });

  async function preview() {
    /** @type {{ items: Erasure[], next: string | null }} */
    const { items, next } = await get(programmePath(id, "erasures"), { limit: SHOWN });
    const rows = items.map((each) =>
      [h("bdi", { class: "name" }, each.subject), deadline(f, each.due_by), f.count(each.keep)]);
    replace(urgent,
      rows.length ? table("Erasures", ["Subject", "Due by", "Keep#"], rows) : hint("None is due."),
      next && hint(`These are the first ${SHOWN}. The download has them all.`));
  }

  return card("To erase and to pay",
    hint("Each reading is entered in the audit log. An item stays until it is acknowledged, with ",
      h("code", {}, "retenda programme"), " or through the API."),
    h("div", { class: "actions" },
      reading.action("Show the most urgent erasures", preview),
      [["Erasures", "erasures"], ["Payments", "payments"]].map(([label, list]) =>
        reading.saving(label, { name: `${id}.${list}.xlsx`, path: programmePath(id, list) }))),
    reading.element,
    urgent);
}
