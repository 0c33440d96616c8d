// The questions, what the answers would mean, and the confirmation. Nothing here is sent.

import { h } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";
import { button, card, checkbox, hint } from "../../kit/parts.js";
import { blurred } from "../device/supply.js";
import { preferenceFields } from "./preference_fields.js";
import { preview } from "./preview.js";

export function questionsView(context) {
  const { t: { questions: t, invitation }, device, draft, erase } = context;
  const fields = preferenceFields(context, refresh);
  const meaning = preview(context);
  const blur = h("input", { type: "checkbox", checked: draft.isBlurred, onchange: refresh });

  function refresh() {
    draft.isBlurred = blur.checked;
    const given = fields.preferences();
    meaning.show(given && blur.checked ? blurred(given) : given, given && fields.isRaised());
  }

  function confirm() {
    if (fields.areComplete()) device.takePart(fields.preferences(), blur.checked);
  }

  refresh();
  // Not a form: the Enter key of a phone's keypad must not give consent.
  return {
    content: [
      h("div", {}, button([icon("back"), t.back], () => history.back(), "quiet")),
      h("hgroup", {}, h("h1", {}, t.title), h("p", {}, t.lead)),
      card(null, fields.questions),
      meaning.element,
      card(null, checkbox(blur, t.blur, t.blurHelp)),
      fields.raw,
      h("p", {}, t.consent(context.f.days(context.welcome.terms.retention_days))),
      h("div", { class: "choices pair" },
        h("div", {}, button([icon("erase"), invitation.erase[0]], erase, "primary")),
        h("div", {}, button([icon("rise"), t.confirm], confirm, "primary"))),
      hint(t.nothingYet),
    ],
  };
}
