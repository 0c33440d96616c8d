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
  const status = h("div", { class: "stack", role: "status", tabindex: -1 });
  const cost = terms?.instalments ? t.keepsEarned : t.costsNothing;
  const action = h("div", { class: "choices" },
    choice("erase", [t.revoke, `${t.revokeHelp} ${cost}`], revoke, "final"));
  const rows = terms ? [...whoAndWhy(words, terms), ...whereToAsk(words, terms)] : [];

  function earnings(state) {
    const { earned, forgone } = device.consent;
    if (earned === null || state === "revoking") return null;
    const rest = forgone > 0n && (state === "given" ? t.wouldForgo : t.forwent)(f.money(forgone));
    return [t.earned(f.money(earned)), rest].filter(Boolean).join(" ");
  }

  async function revoke() {
    const unknown = terms?.instalments ? words.asked.inParts(terms.instalments) : cost;
    const body = [t.question.text, earnings("given") ?? unknown];
    if (!(await confirmed({ ...t.question, body, kind: "danger" }))) return;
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
    const isDue = ["revoked", "expired"].includes(state) && consent.dueBy > Date.now();
    const standing = state === "given" ? h("p", {}, text) : callout(TONES[state],
      missedTheEnd && state === "revoked" && `${t.missedTheEnd} `,
      text,
      isDue && ` ${words.result.erasure(f.date(consent.dueBy))}`,
      state === "revoking" && consent.isOutOfReach && ` ${t.outOfReach}`);
    const money = state !== "refused" && earnings(state);
    patch(status, [standing, money && h("p", {}, money)]);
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
