// Before the start: the roster, the invitations, and what the event can cost.

import { h, patch } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";
import { callout, card, hint } from "../../kit/parts.js";
import { download, eventPath, get } from "../api.js";
import { reporter } from "../feedback.js";
import { counted, step } from "../words.js";
import { mostCost, outlookPart } from "./outlook.js";
import { rosterUpload } from "./roster.js";

export const invitationsButton = (id, report) =>
  report.action([icon("download"), "Download invitations"], () =>
    download(`${id}.invitations.csv`, eventPath(id, "invitations")));

export function draftPart({ id, f, may, report, refresh, command }, event) {
  const inviting = reporter();
  const upload = rosterUpload({ id, refresh }, () => event.subscribers > 0);
  const totals = h("div", { role: "status" });
  const turnout = hint();
  const outlook = outlookPart(f);
  const invite = invitationsButton(id, inviting);
  const start = report.action("Start event", startEvent, "primary");
  let outlookUnits = null;

  async function startEvent() {
    const cost = mostCost(f, await get(eventPath(id, "outlook")));
    await command("start", {
      title: "Start this event?",
      body: [
        `The event can cost up to ${cost}, before each payment is rounded up.`,
        "The first round opens now, and the roster is final.",
        `${presence(event)} A round lasts up to ${f.duration(event.terms.round_seconds)}.`,
      ],
      yes: "Start",
      no: "Go back",
    });
  }

  async function update(latest) {
    event = latest;
    const { subscribers, units } = event;
    invite.disabled = start.disabled = !subscribers;
    patch(turnout, subscribers ? presence(event) : "They need a roster.");
    patch(totals, subscribers
      ? callout("good", `${counted(subscribers, "subscriber")} with ${counted(units, "unit")}`)
      : hint("Nobody is on it yet."));
    if (may.audit && subscribers && units !== outlookUnits) {
      outlook.show(await get(eventPath(id, "outlook")));
      outlookUnits = units;
    }
  }

  const { starts_at: startsAt } = event.terms;
  invite.disabled = start.disabled = !event.subscribers;
  return {
    update,
    content: [
      h("div", { class: "columns" },
        card(step(1, "Roster"),
          totals,
          may.lead && upload.picker),
        card(step(2, "Invitations"),
          h("p", {}, "One link for each subscriber. A link is that person’s whole credential, ",
            "so send it to them alone. Each download is entered in the audit log."),
          may.lead && h("div", {}, invite),
          inviting.element,
          turnout)),
      upload.outcome,
      card(step(3, "Cost and start"),
        may.audit && outlook.content,
        h("div", { class: "actions" },
          may.lead && start, startsAt && hint(`It starts by itself on ${f.time(startsAt)}.`))),
    ],
  };
}

const presence = ({ connected, subscribers }) =>
  `${counted(connected, "device")} connected, of ${counted(subscribers, "subscriber")}.`;
