// How long a consent lasts, and the button that takes it back.

import { confirmed } from "../../kit/dialog.js";
import { h, patch } from "../../kit/dom.js";
import { callout, card, choice, facts, hint } from "../../kit/parts.js";
import { isLeaving } from "../device/participant.js";
import { eventName, whereToAsk, whoAndWhy } from "./terms.js";

const TONES = { revoking: "info", revoked: "good", expired: "info", none: "info", refused: "bad" };

/** `update` takes the end of the consent by the receipt, where there is one. */
export function consentCard({ t: words, f, device, terms }) {
  const t = words.consent;
  const status = h("div", { role: "status", tabindex: -1 });
  const action = h("div", { class: "choices" },
    choice("erase", [t.revoke, t.revokeHelp], revoke, "final"));
  const rows = terms ? [...whoAndWhy(words, terms), ...whereToAsk(words, terms)] : [];

  async function revoke() {
    if (!(await confirmed({ ...t.question, kind: "danger" }))) return;
    device.revoke();
    status.focus();
  }

  function update(signedUntil) {
    const { consent, record } = device;
    const until = signedUntil || consent.until;
    // Until the server has said otherwise, a receipt is reason enough to offer the button.
    const state = consent.state ?? "given";
    const missedTheEnd = record && isLeaving(record) && !record.isRevoking;
    const text = t.states[state](until && f.date(until));
    patch(status, state === "given" ? h("p", {}, text) : callout(TONES[state],
      missedTheEnd && state === "revoked" && `${t.missedTheEnd} `,
      text,
      state === "revoking" && consent.isOutOfReach && ` ${t.outOfReach}`));
    action.hidden = state !== "given";
  }

  return { element: card(t.title, status, action, rows.length > 0 && facts(rows)), update };
}

/** After the operator's acknowledgement, when only the consent is left to show. */
export function closedView(context) {
  const { t, device: { consent }, terms } = context;
  const [title, text] = t.notices.closed;
  const shown = consentCard(context);
  const waiting = hint(t.consent.asking);
  return {
    update() {
      shown.element.hidden = !consent.state;
      waiting.hidden = Boolean(consent.state) || !consent.isOutOfReach;
      shown.update();
    },
    content: [
      h("hgroup", {}, terms && eventName(terms), h("h1", {}, title), h("p", {}, text)),
      waiting,
      shown.element,
    ],
  };
}
