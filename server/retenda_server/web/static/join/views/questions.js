// Two questions, what the answers mean, and the confirmation. Nothing is sent before that.

import { h, patch } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";
import { button, callout, card, checkbox, disclosure, hint } from "../../kit/parts.js";
import { priceList, takesLists } from "../device/price_list.js";
import { blurred } from "../device/supply.js";
import { cautionsAbout } from "../device/trustee.js";
import { floors } from "./meaning.js";
import { preferenceFields } from "./preference_fields.js";
import { preview } from "./preview.js";
import { dueDate, howMoneyComes, whoReads } from "./terms.js";

export function questionsView(context) {
  const { t: { questions: t, invitation, meaning: says }, f, device, draft, welcome } = context;
  const { units, terms, trustee } = welcome;
  const { record } = device;
  draft.isBlurred ??= record?.given ? record.isBlurred : takesLists(welcome);
  draft.isLive ??= !takesLists(welcome) || Boolean(record?.preferences);

  const fields = preferenceFields(context, refresh);
  const charts = preview(context);
  const meaning = h("div", { class: "meaning", role: "status" });
  const readers = h("div", {});
  const cautions = h("div", { role: "status" });
  const tick = (name) => h("input", {
    type: "checkbox",
    checked: draft[name],
    onchange({ target }) {
      draft[name] = target.checked;
      refresh();
    },
  });
  const blur = checkbox(tick("isBlurred"), t.blur, t.blurHelp);
  let isConfirming = false;

  function refresh() {
    const given = fields.preferences();
    const used = given && draft.isBlurred ? blurred(given, units) : given;
    const sentence = used && floors(context, used);
    patch(meaning, used
      ? [
        h("p", {}, sentence),
        fields.isRaised() && hint(says.raised),
        sentence !== floors(context, given) && hint(says.blurred),
      ]
      : hint(says.waiting));
    patch(readers,
      draft.isLive ? context.t.readers.live : whoReads(context),
      device.trusteeCheck === "noCrypto" && ` ${context.t.readers.unchecked}`);
    const due = trustee ? cautionsAbout(used ? priceList(used, welcome) : [], welcome) : [];
    cautions.hidden = !due.length;
    patch(cautions, callout("warning", due.map((name) => context.t.cautions[name]).join(" ")));
    charts.show(used);
  }

  async function confirm() {
    if (isConfirming || !fields.areComplete()) return;
    isConfirming = true;
    const choices = { isBlurred: draft.isBlurred, isLive: draft.isLive && !trustee };
    await context.takePart(fields.preferences(), choices).finally(() => (isConfirming = false));
  }

  refresh();
  // Not a form: the Enter key of a phone's keypad must not give consent.
  return {
    content: [
      h("div", { class: "asking" },
        button([icon("back"), h("span", { class: "unseen" }, t.back)], () => history.back(), "quiet"),
        h("h1", {}, t.title)),
      card(null, fields.questions, meaning),
      h("div", { class: "readers" },
        h("div", { class: "who" }, icon("lock"), readers),
        blur,
        takesLists(welcome) && !trustee && checkbox(tick("isLive"), t.live, t.liveHelp)),
      cautions,
      h("p", { class: "small" }, [
        t.consent(f.days(terms.retention_days)),
        welcome.due_by && context.t.asked.rest(dueDate(context)),
        howMoneyComes(context),
      ].filter(Boolean).join(" ")),
      h("div", { class: "choices pair" },
        h("div", {}, button([icon("erase"), invitation.erase[0]], context.erase, "danger")),
        h("div", {}, button([icon("rise"), t.confirm], confirm, "primary"))),
      disclosure(t.more, charts.element, fields.service, fields.raw),
    ],
  };
}
