// Uploading a roster: its faults, the choice of its columns, and the warnings that it leaves.

import { h, replace } from "../../kit/dom.js";
import { callout, field, hint, table } from "../../kit/parts.js";
import { eventPath, put } from "../api.js";
import { agreed, reporter, sentence, warningList } from "../feedback.js";
import { select } from "../layout.js";
import { filePicker } from "./file_picker.js";

const MOST_FAULTS = 100;
const HELP = "CSV, Excel or JSON, with a column of subjects and one of units";
const COLUMNS = [
  ["subject", "Subject column", "Your name for each subscriber."],
  ["units", "Units column", "How many units they asked to erase."],
];
const REPLACING = {
  title: "Replace the roster?",
  body: [
    "Invitations to the present roster stop working, and you will have to send new ones.",
    "Every offer and withdrawal that subscribers have left is lost. Adding a subscriber keeps them.",
  ],
  yes: "Replace it",
};

/** The file picker, and the place where the outcome shows. */
export function rosterUpload({ id, refresh }, hasRoster) {
  const uploading = reporter((problem) =>
    problem.headings.length > 1 ? columnChoice(problem) : refusal(problem));
  const doubts = h("div", { role: "status", class: "stack" });
  let [file, chosen] = [null, {}];

  async function send() {
    const { warnings = [] } = await put(eventPath(id, "roster"), file, chosen);
    replace(doubts, warningList(
      "The roster was accepted, but check these before you send invitations.", warnings));
    await refresh();
  }

  function columnChoice({ headings, message }) {
    const options = headings.map((heading) => [heading, heading]);
    const fields = COLUMNS.map(([name, label, help]) => {
      const key = `${name}_column`;
      const control = select({ id: key, required: true }, [["", "Choose"], ...options]);
      control.value = chosen[key] ?? headings.find((each) => each.toLowerCase() === name) ?? "";
      return field(control, label, { help });
    });

    function onsubmit(event) {
      event.preventDefault();
      const [subject, units] = fields.map(({ control }) => control.value);
      if (subject === units) return fields[1].setFault("Choose two different columns.");
      chosen = { subject_column: subject, units_column: units };
      return uploading.run(picker, send);
    }

    return h("form", { class: "card", onsubmit },
      h("h2", {}, "Which columns of ", h("bdi", {}, file.name), " are meant?"),
      hint(sentence(message), " Nothing has changed yet."),
      h("div", { class: "columns" }, fields.map(({ element }) => element)),
      h("div", {}, h("button", { class: "button primary" }, "Upload with these columns")));
  }

  const picker = filePicker("Upload a roster", HELP, (picked) =>
    uploading.run(picker, async () => {
      if (hasRoster() && !(await agreed(REPLACING))) return;
      [file, chosen] = [picked, {}];
      await send();
    }));
  return { picker, outcome: [uploading.element, doubts] };
}

function refusal({ faults, message, status }) {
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
