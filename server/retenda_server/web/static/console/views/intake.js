// Adding one subscriber to a draft, and showing their link.

import { h, replace } from "../../kit/dom.js";
import { callout, field, hint } from "../../kit/parts.js";
import { eventPath, post } from "../api.js";
import { reporter, sentence, warningList } from "../feedback.js";
import { credential } from "./credential.js";

export function intakeForm({ id, refresh }) {
  const adding = reporter(({ faults, message }) =>
    callout("bad", (faults.length ? faults.map(({ reason }) => reason) : [message]).map((text) =>
      h("p", {}, h("bdi", {}, sentence(text))))));
  const added = h("div", { role: "status", class: "stack" });
  const input = (name, more) =>
    h("input", { id: name, required: true, autocomplete: "off", ...more });
  const [subject, units] = [input("subject"), input("units", { inputmode: "numeric" })];

  async function add() {
    // The last person's link must not pass for this one's, should the request fail.
    replace(added);
    // The server reads the units as it reads a roster's, and asks what "6,000" means.
    const row = { subject: subject.value, units: units.value };
    const { items: [invitation], warnings } =
      await post(eventPath(id, "subscribers"), JSON.stringify([row]));
    replace(added,
      credential(["The link of ", h("bdi", {}, invitation.subject), ":"], invitation.link),
      warningList("The subscriber was added, but check this.", warnings));
    form.reset();
    subject.focus();
    await refresh();
  }

  const form = adding.form({}, add,
    hint("A link is that person’s whole credential, so give it to them alone. ",
      "Adding someone again, with the same units, shows the same link."),
    h("div", { class: "columns" },
      field(subject, "Subject", { help: "Your name for the subscriber." }).element,
      field(units, "Units", { help: "How many they asked to erase." }).element),
    h("div", {}, h("button", { class: "button primary" }, "Add and show the link")));
  return [form, adding.element, added];
}
