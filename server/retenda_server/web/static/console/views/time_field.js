// A time in the operator's own zone. One that comes twice is asked about, and never guessed.

import { h, replace } from "../../kit/dom.js";
import { field } from "../../kit/parts.js";
import { clockAt, momentsAt } from "../local_time.js";
import { formatsIn } from "../words.js";

/** A `field`, with `fill` and `read` for ISO times, and `doubt`: why it cannot be read yet. */
export function timeField(spec) {
  const control = h("input", { id: spec.path, type: "datetime-local", step: 1, oninput: offer });
  const time = field(control, spec.label, spec);
  const which = field(h("select", { id: `${spec.path}-which` }), `${spec.label}: which of the two?`);
  let moments = [];
  let loaded = null; // It may be finer than the input's seconds.

  function offer() {
    loaded = null;
    moments = momentsAt(control.value);
    which.element.hidden = moments.length < 2;
    replace(which.control, h("option", { value: "" }, "Choose"), moments.map((moment, n) =>
      h("option", { value: moment }, `${n ? "Second" : "First"}: ${formatsIn().time(moment)}`)));
  }

  function fill(iso) {
    const moment = iso && 1000 * Math.floor(Date.parse(iso) / 1000);
    control.value = iso ? clockAt(moment) : "";
    offer();
    if (!iso) return;
    which.control.value = moment;
    loaded = { iso, moment };
  }

  function doubt() {
    if (!Date.parse(`${control.value}Z`) || chosen() !== undefined) return null;
    return moments.length
      ? "this time comes twice, as the clocks go back: choose which you mean"
      : "the clocks skip this time, as they go forward";
  }

  const chosen = () => moments[moments.length > 1 ? which.control.selectedIndex - 1 : 0];

  function read(text) {
    if (chosen() === undefined) return text;
    return loaded?.moment === chosen() ? loaded.iso : new Date(chosen()).toISOString();
  }

  offer();
  const element = h("div", { class: "stack time" }, time.element, which.element);
  return { ...time, element, fill, read, doubt };
}
