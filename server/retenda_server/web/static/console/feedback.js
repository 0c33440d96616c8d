// Running requests for a view: on a click or on a timer, with each failure shown where it belongs.

import { confirmed } from "../kit/dialog.js";
import { h, patch, replace } from "../kit/dom.js";
import { icon } from "../kit/icons.js";
import { button, callout } from "../kit/parts.js";
import { Problem, download } from "./api.js";

/** A field's name, such as starts_at, keeps its spelling at the start. */
export const sentence = (text) =>
  text.replace(/^[a-z](?![a-z]*_)/, (first) => first.toUpperCase()).replace(/\.?$/, ".");

export const warningList = (title, warnings) =>
  warnings.length > 0 && callout("warning",
    h("strong", {}, title), h("ul", {}, warnings.map((each) => h("li", {}, sentence(each)))));

export const agreed = (question) => confirmed({ no: "Go back", ...question });

/** A place for a failure, and `run`, which does one thing at a time and reports there. */
export function reporter(explain = (problem) => callout("bad", sentence(problem.message))) {
  const element = h("div", { role: "alert", class: "stack" });
  let isBusy = false;

  function fail(error) {
    if (!(error instanceof Problem)) throw error;
    replace(element, explain(error));
  }

  async function run(control, action) {
    if (isBusy) return;
    isBusy = true;
    control?.setAttribute("aria-disabled", "true"); // `disabled` would drop the keyboard's focus.
    replace(element);
    try {
      await action();
    } catch (error) {
      fail(error);
    } finally {
      isBusy = false;
      control?.removeAttribute("aria-disabled");
    }
  }

  const action = (label, act, kind = "") =>
    button(label, ({ currentTarget }) => run(currentTarget, act), kind);
  const saving = (label, { name, path, query = {} }, kind = "") =>
    action([icon("download"), label], () => download(name, path, query), kind);
  const form = (attributes, act, ...children) => {
    const onsubmit = (event) => {
      event.preventDefault();
      run(event.target.querySelector("button:not([type])"), act);
    };
    return h("form", { class: "stack", ...attributes, onsubmit }, children);
  };
  return { element, run, action, saving, form, fail };
}

/** Calls `refresh` now and then until `signal` aborts, resting while the tab is hidden. */
export function poll(signal, seconds, refresh) {
  const element = h("div", { role: "alert" });

  async function turn(isFirst = false) {
    if (signal.aborted) return;
    try {
      if (isFirst || !document.hidden) await refresh();
      patch(element);
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      patch(element,
        callout("warning", sentence(error.message), " What you see may be out of date."));
    }
    setTimeout(turn, 1000 * seconds);
  }

  turn(true);
  return element;
}
