// The subscriber's page: shows the view that fits the device's state.
// A view is `{ content, update }`. It is built once, and `update` follows each later change.

import { h, patch, replace, showView } from "../kit/dom.js";
import { confirmed } from "../kit/dialog.js";
import { icon } from "../kit/icons.js";
import { brand, button } from "../kit/parts.js";
import { Device } from "./device/device.js";
import { findToken } from "./device/invitation.js";
import { LANGUAGES, preferredLanguage, rememberLanguage, wording } from "./language.js";
import { invitationView } from "./views/invitation.js";
import { haltView, loadingView, withdrawnView } from "./views/notices.js";
import { progressView } from "./views/progress.js";
import { questionsView } from "./views/questions.js";
import { resultView } from "./views/result.js";

const device = new Device(findToken(location.hash.slice(1)), render);
/** What has been typed and not yet confirmed. It is never stored. */
const draft = {};
let language = preferredLanguage();
let shown = {};

function currentView() {
  const { halt, record, welcome } = device;
  if (halt) return haltView;
  if (record?.result) return resultView;
  if (record) return record.wantsOut || record.journal.withdrew ? withdrawnView : progressView;
  if (!welcome) return loadingView;
  return history.state === "questions" && welcome.units ? questionsView : invitationView;
}

function render() {
  const build = currentView();
  if (build !== shown.build || language !== shown.language || device.halt !== shown.halt) {
    const welcome = device.record?.welcome ?? device.welcome;
    const words = wording(language, welcome?.terms);
    const view = build({ ...words, device, welcome, draft, askQuestions, erase });
    shown = { build, language, halt: device.halt, view, t: words.t };
    showView(view.content);
    renderFrame(words.t);
  }
  shown.view.update?.();
  document.title = `${document.querySelector("h1").textContent} · Retenda`;
}

function renderFrame(t) {
  document.documentElement.lang = language;
  patch(document.querySelector("header"),
    brand(),
    h("nav", { "aria-label": t.language }, Object.entries(LANGUAGES).map(([code, { name }]) =>
      h("button", {
        lang: code, "aria-pressed": `${code === language}`, onclick: () => speak(code),
      }, name))));
  replace(document.querySelector("footer"),
    h("p", {}, icon("lock"), t.privacy),
    device.record && button(t.wipe.action, wipe, "quiet"));
}

function speak(code) {
  language = code;
  rememberLanguage(code);
  render();
}

// A history entry, so that a phone's back gesture returns to the invitation.
function askQuestions() {
  history.pushState("questions", "");
  render();
}

async function erase() {
  if (await confirmed(shown.t.erase)) device.withdraw();
}

async function wipe() {
  const { title, yes, no, afterEnd, beforeEnd } = shown.t.wipe;
  if (await confirmed({ title, yes, no, body: device.record.result ? afterEnd : beforeEnd })) {
    history.replaceState(null, "");
    device.wipe();
  }
}

addEventListener("popstate", render);
// Another invitation opened in this tab starts afresh, so that nothing carries over.
addEventListener("hashchange", () => location.reload());
// `too_old.js` has run by now, and has put up its notice if the browser lacks something.
if (!document.getElementById("cannot-run")) {
  device.start();
  render();
}
