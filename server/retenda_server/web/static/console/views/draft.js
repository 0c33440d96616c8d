// Before the start: the roster, the invitations, and what the event can cost.

import { confirmed } from "../../kit/dialog.js";
import { h, patch } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";
import { callout, card, hint, table } from "../../kit/parts.js";
import { download, eventPath, get, put } from "../api.js";
import { reporter, sentence } from "../feedback.js";
import { counted, step } from "../words.js";
import { filePicker } from "./file_picker.js";
import { mostCost, outlookPart } from "./outlook.js";

const MOST_FAULTS = 100;
const REPLACING = {
  title: "Replace the roster?",
  body: ["Invitations to the present roster stop working, and you will have to send new ones."],
  yes: "Replace it",
  no: "Go back",
};

export const invitationsButton = (id, report) =>
  report.action([icon("download"), "Download invitations"], () =>
    download(`${id}.invitations.csv`, eventPath(id, "invitations")));

export function draftPart({ id, f, isAdmin, report, refresh, command }, event) {
  const [uploading, inviting] = [reporter(rosterRefusal), reporter()];
  const totals = h("div", { role: "status" });
  const turnout = hint();
  const outlook = outlookPart(f);
  const invite = invitationsButton(id, inviting);
  const start = report.action("Start event", startEvent, "primary");
  let outlookUnits = null;

  async function upload(file) {
    if (event.subscribers && !(await confirmed(REPLACING))) return;
    await put(eventPath(id, "roster"), file);
    await refresh();
  }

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
    if (subscribers && units !== outlookUnits) {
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
          isAdmin && filePicker("Upload a roster", "CSV or JSON, with columns subject and units",
            (file, picker) => uploading.run(picker, () => upload(file)))),
        card(step(2, "Invitations"),
          h("p", {}, "One link for each subscriber. A link is that person’s whole credential, ",
            "so send it to them alone. Each download is entered in the audit log."),
          isAdmin && h("div", {}, invite),
          inviting.element,
          turnout)),
      uploading.element,
      card(step(3, "Cost and start"),
        outlook.content,
        h("div", { class: "actions" },
          isAdmin && start, startsAt && hint(`It starts by itself on ${f.time(startsAt)}.`))),
    ],
  };
}

const presence = ({ connected, subscribers }) =>
  `${counted(connected, "device")} connected, of ${counted(subscribers, "subscriber")}.`;

function rosterRefusal({ faults, message, status }) {
  if (!faults.length) {
    return callout("bad", status ? "The roster was refused. " : "", sentence(message));
  }
  const rows = faults.map(({ row, reason }) => [row ?? "File", h("bdi", {}, reason)]);
  return h("div", { class: "card faults" },
    callout("bad", h("strong", {}, "The roster was refused, and nothing has changed."),
      " Mend the file and upload it again."),
    table("Faults in the roster", ["Row", "Fault"], rows),
    faults.length >= MOST_FAULTS && hint(`These are the first ${faults.length}.`));
}
