import { h, saveFile } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";
import { button, card, facts, hint } from "../../kit/parts.js";
import { get, getText } from "../api.js";
import { formatsIn } from "../words.js";

/** It shows the checkpoint and does not vouch for it: a server's own page cannot audit it. */
export async function checkpointCard() {
  const [note, keys] = await Promise.all([getText("v1/audit/checkpoint"), get("v1/keys")]);
  const [, size, root] = note.split("\n");
  const save = () => saveFile(`retenda-checkpoint-${size}.txt`, note);
  return card(null,
    h("div", { class: "headline" },
      h("h2", {}, "Signed checkpoint"), button([icon("download"), "Save"], save, "quiet")),
    facts([
      ["Entries", formatsIn().count(Number(size))],
      ["Root hash", h("code", {}, root)],
      ["Verifier key", h("code", {}, keys.note_key)],
    ]),
    hint("This page does not verify the log. To check its signature, its tree and every price, ",
      "export it and run ", h("code", {}, "retenda audit verify retenda-audit.json"),
      ". A saved checkpoint, given as ", h("code", {}, "--since"),
      ", later proves that nothing before it was changed."));
}
