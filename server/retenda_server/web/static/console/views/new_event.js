// The form for an event's terms. A file fills it in, to be read over before anything is created.

import { h, replace } from "../../kit/dom.js";
import { formats, twoReadings } from "../../kit/format.js";
import { button, callout, disclosure, field, hint } from "../../kit/parts.js";
import { Problem, post } from "../api.js";
import { reporter, sentence } from "../feedback.js";
import { select } from "../layout.js";
import { GROUPS, valueAt } from "../terms_fields.js";
import { filePicker } from "./file_picker.js";
import { textsField } from "./texts_field.js";
import { timeField } from "./time_field.js";

const { readNumber } = formats("en");

// What cannot be read is sent as it was typed, so that the server's refusal names it.
const READERS = {
  text: (text) => text,
  choice: (text) => ({ true: true, false: false })[text] ?? text,
  decimal: (text) => readNumber(text) ?? text,
  number(text) {
    const unsigned = text.replace(/^[-−]/, "");
    const value = Number(readNumber(unsigned) ?? NaN) * (unsigned === text ? 1 : -1);
    return Number.isFinite(value) ? value : text;
  },
};

function controlFor({ path, options, otherwise }) {
  if (options) return select({ id: path }, Object.entries(options));
  return h("input", { id: path, placeholder: otherwise, autocomplete: "off" });
}

function fieldFor(spec) {
  if (spec.type === "time") return timeField(spec);
  if (spec.type === "texts") return textsField(spec);
  const control = controlFor(spec);
  const fill = (value) => (control.value = value ?? "");
  const doubt = () => {
    const readings = spec.path === "budget" && twoReadings(control.value);
    return readings && `could mean ${readings.join(" or ")}: write it with no thousands ` +
      "separator, and not with exactly three decimals";
  };
  return { ...field(control, spec.label, spec), fill, doubt, read: READERS[spec.type] };
}

export function newEventView() {
  const fields = new Map(GROUPS.flatMap((group) => group.fields).map((spec) =>
    [spec.path, { ...spec, ...fieldFor(spec) }]));
  const loaded = h("div", { role: "status", class: "stack" });
  const loading = reporter((problem) => refusal("That file was not loaded.", problem));
  const creating = reporter(markFaults);
  const submit = h("button", { class: "button primary" }, "Create draft");

  function showSchedule() {
    const kind = fields.get("schedule.kind").control.value;
    for (const { element, onlyFor } of fields.values()) {
      element.hidden = Boolean(onlyFor) && !onlyFor.includes(kind);
    }
  }

  function fillIn(valueOf) {
    for (const each of fields.values()) {
      const value = valueOf(each);
      if (value === undefined) continue;
      each.fill(value);
      each.setFault(null);
    }
    showSchedule();
  }

  async function load(file) {
    replace(loaded);
    const terms = await post("v1/terms", file);
    fillIn(({ path }) => valueAt(terms, path) ?? null);
    for (const fold of folds) fold.open = true;
    replace(loaded, callout("good",
      "Filled in from ", h("bdi", {}, file.name), ". Read it over, then create the draft."));
  }

  async function create() {
    const terms = { cost: {}, schedule: {} };
    const doubts = [];
    for (const { path, control, element, setFault, read, doubt, isFilled } of fields.values()) {
      const [outer, inner] = path.split(".");
      const text = control.value.trim();
      // A half-typed time reads as empty, and must not pass for "none".
      const isGiven = !element.hidden && (text || control.validity.badInput || isFilled?.());
      if (isGiven) (inner ? terms[outer] : terms)[inner ?? outer] = read(text);
      if (doubt?.()) doubts.push({ field: path, reason: doubt() });
      setFault(null);
    }
    if (doubts.length) throw new Problem(422, "a field is unclear", doubts);
    location.hash = `#/events/${(await post("v1/events", JSON.stringify(terms))).id}`;
  }

  function markFaults(problem) {
    const placed = problem.faults.filter((fault) => fields.has(fault.field));
    for (const fault of placed) fields.get(fault.field).setFault(sentence(fault.reason));
    for (const fold of folds) fold.open ||= Boolean(fold.querySelector("[aria-invalid=true]"));
    form.querySelector("[aria-invalid=true]")?.focus();
    return placed.length && placed.length === problem.faults.length
      ? callout("bad", "The event was not created. The fields at fault are marked.")
      : refusal("The event was not created.", problem);
  }

  const fieldsOf = (group) =>
    h("div", { class: "fields" }, group.fields.map(({ path }) => fields.get(path).element));
  const [required, ...optional] = GROUPS;
  const folds = optional.map((group) =>
    disclosure(group.title, hint(group.about), fieldsOf(group)));
  const form = creating.form({ novalidate: true, onchange: showSchedule }, create,
    h("section", { class: "card required" },
      h("div", { class: "headline" },
        h("h2", {}, required.title),
        button("Use example values, for 60,000 units",
          () => fillIn((spec) => spec.example), "quiet")),
      hint(required.about, " ", h("code", {}, required.formula)),
      fieldsOf(required)),
    h("div", { class: "folds" }, folds),
    creating.element,
    h("div", { class: "actions" },
      submit, hint("Nothing is sent to subscribers. The roster and the cost come next.")));
  showSchedule();
  return [
    h("div", { class: "headline new-event" },
      h("h1", {}, "New event"),
      filePicker("Load a terms file", "TOML or JSON",
        (file, picker) => loading.run(picker, () => load(file)))),
    loading.element,
    loaded,
    form,
  ];
}

const refusal = (title, { faults, message }) =>
  callout("bad", h("strong", {}, title), " ", faults.length
    ? h("ul", {}, faults.map((fault) =>
      h("li", {}, h("code", {}, fault.field), ` ${fault.reason}`)))
    : sentence(message));
