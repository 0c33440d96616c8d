// Before the start: the roster, the invitations, and what the event can cost.

import { h, patch } from "../../kit/dom.js";
import { card, hint } from "../../kit/parts.js";
import { eventPath, get } from "../api.js";
import { reporter } from "../feedback.js";
import { share, tiles } from "../layout.js";
import { counted } from "../words.js";
import { forecastPart } from "./forecast.js";
import { intakeForm } from "./intake.js";
import { mostCost, outlookPart } from "./outlook.js";
import { rosterUpload } from "./roster.js";

export const invitationsButton = (id, report) =>
  report.saving("Download invitations",
    { name: `${id}.invitations.csv`, path: eventPath(id, "invitations") });

export function draftPart({ id, f, may, report, refresh, command }, event) {
  const inviting = reporter();
  const upload = rosterUpload({ id, refresh }, () => event.subscribers > 0);
  const totals = h("p", { class: "hint", role: "status" });
  const turnout = h("div", {});
  const outlook = outlookPart(f);
  const forecast = forecastPart(eventPath(id, "forecast"), f, may.lead);
  const invite = invitationsButton(id, inviting);
  const start = report.action("Start event", startEvent, "primary");
  let outlookUnits = null;
  let forecastUnits = -1;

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
    });
  }

  function showRoster() {
    const { subscribers, units } = event;
    invite.disabled = start.disabled = !subscribers;
    patch(totals, subscribers
      ? `It has ${counted(subscribers, "subscriber")} with ${counted(units, "unit")}.`
      : "Nobody is on it yet.");
    patch(turnout, tiles([
      ["Subscribers", f.count(subscribers), `with ${counted(units, "unit")}`],
      ["Left an offer", ...share(f, event.standing, subscribers, "and need not come back")],
      ["Withdrawn", ...share(f, event.withdrawn, subscribers, "and want everything erased")],
      ["Connected", ...share(f, event.connected, subscribers, "at this moment")],
    ]));
  }

  async function update(latest) {
    event = latest;
    const { subscribers, units } = event;
    showRoster();
    if (may.audit && subscribers && units !== outlookUnits) {
      outlook.show(await get(eventPath(id, "outlook")));
      outlookUnits = units;
    }
    // A forecast is rough, and not worth working out again for each subscriber who is added.
    if (may.audit && Math.abs(units - forecastUnits) > forecastUnits / 10) {
      if (await forecast.show()) forecastUnits = units;
    }
  }

  const { starts_at: startsAt } = event.terms;
  showRoster();
  return {
    update,
    content: [
      turnout,
      !event.programme && h("div", { class: may.lead ? "columns" : "stack" },
        may.add && card("Add a subscriber", intakeForm({ id, refresh })),
        may.lead && card("The whole roster",
          totals,
          upload.picker,
          h("div", {}, invite),
          inviting.element,
          hint("Each download is entered in the audit log."))),
      upload.outcome,
      may.audit && card("Forecast", forecast.content),
      (may.audit || startsAt) && card(may.audit ? "Cost and start" : "Start",
        may.audit && outlook.content,
        h("div", { class: "actions" },
          may.lead && start, startsAt && hint(`It starts by itself on ${f.time(startsAt)}.`))),
    ],
  };
}

const presence = ({ connected, standing, subscribers }) =>
  `${counted(standing, "standing offer")} and ${counted(connected, "device")} connected, ` +
  `of ${counted(subscribers, "subscriber")}.`;
