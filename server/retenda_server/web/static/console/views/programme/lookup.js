// Where one person stands in a programme, and revoking for them.
// A subject travels only in a request's body, and the browser is asked not to remember it.

import { h, replace } from "../../../kit/dom.js";
import { badge, callout, card, facts, field } from "../../../kit/parts.js";
import { post } from "../../api.js";
import { agreed, reporter } from "../../feedback.js";
import { deadline, eventLink } from "../../words.js";

/**
 * @typedef {{ state: keyof typeof STATES, keep: number }
 *   & Record<"requested_at" | "due_by" | "unpaid", string>
 *   & Record<"erased_at" | "event" | "consent" | "retain_until" | "earned" | "forgone", string | null>
 * } Standing
 */

const STATES = {
  invited: ["info", "Invited"],
  "erasure-due": ["warning", "Erasure due"],
  "consent-stands": ["good", "Consent stands"],
  ended: ["plain", "Nothing is kept"],
};

/**
 * @param {string} path The programme's path in the API.
 * @param {ReturnType<typeof import("../../words.js").formatsIn>} f
 * @param {() => Promise<void>} refresh
 */
export function lookupCard(path, f, refresh) {
  const asking = reporter();
  const found = h("div", { role: "status", class: "stack person", tabindex: -1 });
  const input = h("input", { id: "subject", required: true, autocomplete: "off", spellcheck: "false" });

  async function lookUp() {
    // Clear the last person first, or a failed request would leave them shown under this subject.
    replace(found);
    const subject = input.value;
    show(subject, await post(`${path}/lookups`, JSON.stringify({ subject })));
  }

  /** @type {(subject: string, standing: Standing) => Promise<void>} */
  async function revoke(subject, { consent, earned, forgone }) {
    const question = {
      title: ["Revoke for ", h("bdi", {}, subject), "?"],
      body: [
        consent
          ? `At the lookup they had earned ${f.exact(earned)}, which stays theirs. ` +
            `They forgo ${f.exact(forgone)}.`
          : "At the lookup their event had not settled, so this request had earned nothing. " +
            "They forgo whatever an offer would have earned.",
        "All the records that they asked about are listed for erasure. This cannot be undone.",
      ],
      yes: "Revoke",
      kind: "danger",
    };
    if (!(await agreed(question))) return;
    show(subject, await post(`${path}/revocations`, JSON.stringify({ subject })));
    found.prepend(callout("good", "It is revoked."));
    found.focus();
    await refresh();
  }

  /** @type {(subject: string, standing: Standing) => void} */
  function show(subject, standing) {
    const { state, consent, earned, forgone, erased_at: erasedAt, event } = standing;
    const [tone, name] = STATES[state];
    replace(found,
      facts([
        ["Subject", h("bdi", {}, subject)],
        ["State", badge(tone, name)],
        ["Requested", [f.time(standing.requested_at), event && [", for ", eventLink(event, "this event")]]],
        ["invited", "erasure-due"].includes(state) && ["Erasure due by", deadline(f, standing.due_by)],
        erasedAt && ["Last erasure", f.time(erasedAt)],
        consent && ["Units kept", `${f.count(standing.keep)}, until ${f.date(standing.retain_until)}`],
        earned && ["Earned by the latest consent", f.exact(earned)],
        forgone && [consent ? "Revoking would forgo" : "Forgone", f.exact(forgone)],
        ["Listed, and not yet paid", f.exact(standing.unpaid)],
      ]),
      (consent || state === "invited") &&
        h("div", {}, asking.action("Revoke for them…", () => revoke(subject, standing))));
  }

  const help = "Spell it as their request did. The audit log records that you looked, and not for whom.";
  return card("Look a person up",
    asking.form({}, lookUp,
      field(input, "Subject", { help }).element,
      h("div", {}, h("button", { class: "button primary" }, "Look up"))),
    found,
    asking.element);
}
