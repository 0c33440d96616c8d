// Two ways to say the same thing, kept in step: three answers in money, or λ, k and θ.

import { h, replace } from "../../kit/dom.js";
import { formats, twoReadings } from "../../kit/format.js";
import { button, field, hint } from "../../kit/parts.js";
import { answersFrom, halfOf, preferencesFrom } from "../device/answers.js";
import { LARGEST_K, LARGEST_PREFERENCE } from "../device/supply.js";

const LARGEST_ANSWER = 1e12;
const GROUPS = { answers: ["half", "all", "service"], raw: ["lambda", "k", "theta"] };
const MOST = { lambda: LARGEST_PREFERENCE, k: LARGEST_K, theta: LARGEST_PREFERENCE };

/** What the fields start with, for a subscriber who comes back to change an offer. */
function numbersOf(given, welcome) {
  const all = given ? Object.entries({ ...given, ...answersFrom(given, welcome) }) : [];
  return Object.fromEntries(all.map(([name, value]) => [name, Number(value.toPrecision(9))]));
}

/**
 * `draft.numbers` holds each field's number, which no change of language can misread, and
 * `draft.doubts` the two that it could be, until the subscriber has said which.
 */
export function preferenceFields({ t: { questions: t }, f, device, welcome, draft }, onChange) {
  const half = halfOf(welcome.units);
  const isOptional = { service: true, theta: true, half: !half };
  const numbers = (draft.numbers ??= numbersOf(device.record?.given, welcome));
  const doubts = (draft.doubts ??= {});
  const [fields, choices] = [{}, {}];
  draft.source ??= "answers";

  function add(group, name, label, help) {
    const input = h("input", {
      id: name,
      inputmode: "decimal",
      autocomplete: "off",
      spellcheck: "false",
      oninput: () => typed(group, name, input.value),
      onchange: () => fields[name].setFault(input.value && objectionTo(name)),
    });
    fields[name] = field(input, label, { help, suffix: group === "answers" && f.symbol });
    choices[name] = h("div", { class: "actions" });
    fields[name].element.append(choices[name]);
    return fields[name].element;
  }

  function typed(group, name, text) {
    draft.source = group;
    doubts[name] = doubtAbout(group, name, text);
    // Until it is settled, the preview goes by the browser's own way of writing numbers.
    const reader = doubts[name] ? formats() : f;
    numbers[name] = text.trim() ? Number(reader.readNumber(text) ?? NaN) : undefined;
    const [other, found] = [group === "raw" ? "answers" : "raw", preferences()];
    const derived = found && (group === "raw" ? answersFrom(found, welcome) : found);
    for (const each of GROUPS[other]) {
      numbers[each] = found ? Number(derived[each].toPrecision(6)) : undefined;
      doubts[each] = null;
      write(each);
    }
    for (const each of GROUPS[group]) {
      if (each === name || !faultOf(each)) ask(each);
    }
    onChange();
  }

  function doubtAbout(group, name, text) {
    // A raw number is often copied with three decimals, and k cannot be in the thousands.
    const isPlain = name === "k" || (text.includes(".") && formats().writeNumber(0.5) === "0.5");
    return group === "raw" && isPlain ? null : twoReadings(text);
  }

  /** Shows the field's question if it has one, and clears any other fault. */
  function ask(name) {
    fields[name].setFault(doubts[name] && t.faults.twoReadings);
    choices[name].hidden = !doubts[name];
    replace(choices[name], doubts[name]?.map((value) => button(unmistakably(value), () => {
      const { control } = fields[name];
      control.value = unmistakably(value);
      control.dispatchEvent(new Event("input"));
      control.focus();
    })));
  }

  /** With no thousands mark, and never with three decimals. */
  const unmistakably = (value) => f.writeNumber(String(value).replace(/\.\d{3}$/, "$&0"));
  const objectionTo = (name) => (doubts[name] ? t.faults.twoReadings : faultOf(name));

  function write(name) {
    fields[name].control.value = Number.isFinite(numbers[name]) ? f.writeNumber(numbers[name]) : "";
    ask(name);
  }

  function faultOf(name) {
    const [value, most] = [numbers[name], MOST[name] ?? LARGEST_ANSWER];
    if (value === undefined) return isOptional[name] ? null : t.faults.missing;
    if (Number.isNaN(value)) return t.faults.notANumber;
    if (value > most) return name === "k" ? t.faults.k : t.faults.tooLarge;
    return name === "all" && value < numbers.half ? t.faults.belowHalf : null;
  }

  function preferences() {
    const names = GROUPS[draft.source];
    if (names.some(faultOf)) return null;
    const given = Object.fromEntries(names.map((name) => [name, numbers[name] ?? 0]));
    return draft.source === "raw" ? given : preferencesFrom(given, welcome);
  }

  /** Whether no k fits both answers, so that the preferences ask for more than one of them. */
  function isRaised() {
    const implied = answersFrom(preferences(), welcome);
    return ["half", "all"].some((name) => implied[name] > 1.001 * numbers[name]);
  }

  /** Shows each fault, and goes to the first. */
  function areComplete() {
    for (const name of GROUPS[draft.source]) fields[name].setFault(objectionTo(name));
    const first = GROUPS[draft.source].find(objectionTo);
    fields[first]?.element.closest("details")?.setAttribute("open", "");
    fields[first]?.control.focus();
    return !first;
  }

  const questions = h("div", { class: "questions" },
    add("answers", "half", t.half, t.halfHelp(half)),
    add("answers", "all", t.all, t.allHelp(welcome.units)));
  const service = add("answers", "service", t.service, t.serviceHelp);
  const raw = h("div", { class: "stack" },
    h("h2", {}, t.raw), hint(t.rawHelp), GROUPS.raw.map((name) => add("raw", name, t[name])));
  fields.half.element.hidden = !half;
  Object.keys(fields).forEach(write);
  return { questions, service, raw, preferences, isRaised, areComplete };
}
