// Named tokens, each of which gives one of the operator's systems one role.

import { h, replace } from "../../kit/dom.js";
import { card, field, hint, table } from "../../kit/parts.js";
import { get, post, remove } from "../api.js";
import { agreed, reporter } from "../feedback.js";
import { select } from "../layout.js";
import { ROLES } from "../roles.js";
import { formatsIn } from "../words.js";
import { credential } from "./credential.js";

const HEADINGS = ["Name", "Role", "Made by", "Made", "Action#"];

export async function tokensView() {
  const [making, deleting] = [reporter(), reporter()];
  const made = h("div", { role: "status", class: "stack" });
  const listing = h("div", { class: "stack tokens", tabindex: -1 });
  const name = h("input", { id: "name", required: true, autocomplete: "off" });
  const roles = Object.entries(ROLES).map(([id, { title, about }]) => [id, `${title}: ${about}`]);
  const role = select({ id: "role", required: true }, [["", "Choose"], ...roles]);
  let madeName = null;

  async function refresh() {
    const { items } = await get("v1/tokens", { all: true });
    replace(listing,
      items.length ? table("Named tokens", HEADINGS, items.map(row)) : hint("There are none yet."));
  }

  async function make() {
    const wanted = { name: name.value.trim(), role: role.value };
    const { token } = await post("v1/tokens", JSON.stringify(wanted));
    madeName = wanted.name;
    replace(made, credential(`The token of ${madeName}. It is shown only this once.`, token));
    form.reset();
    await refresh();
  }

  async function destroy(token) {
    const question = {
      title: `Delete the token of ${token.name}?`,
      body: ["Whatever uses it is refused from then on. This cannot be undone."],
      yes: "Delete it",
      kind: "danger",
    };
    if (!(await agreed(question))) return;
    await remove(`v1/tokens/${encodeURIComponent(token.name)}`);
    if (token.name === madeName) replace(made);
    await refresh();
    listing.focus();
  }

  const row = (token) => [
    h("strong", {}, token.name),
    ROLES[token.role].title,
    h("bdi", {}, token.created_by),
    formatsIn().date(token.created_at),
    deleting.action(["Delete", h("span", { class: "unseen" }, ` ${token.name}`)],
      () => destroy(token), "quiet"),
  ];
  const form = making.form({}, make,
    h("div", { class: "columns" },
      field(name, "Name", { help: "The audit log gives it for all that the token does." }).element,
      field(role, "Role").element),
    h("div", {}, h("button", { class: "button primary" }, "Make token")));
  await refresh();
  return [
    h("div", { class: "title" },
      h("h1", {}, "Tokens"),
      hint("Give each system a token of its own, with the least role that will do.")),
    card("New token", form, making.element, made),
    card("Named tokens", deleting.element, listing,
      hint("The admin token and the auditor token are settings of the server, and are not listed.")),
  ];
}
