// The subscriber's page: shows the view that fits the device's state.
// A view is `{ content, update }`. It is built once, and `update` follows each later change.

import { h, replace, showView } from "../kit/dom.js";
import { confirmed } from "../kit/dialog.js";
import { icon } from "../kit/icons.js";
import { button } from "../kit/parts.js";
import { Device } from "./device/device.js";
import { findToken } from "./device/invitation.js";
import { isLeaving } from "./device/participant.js";
import { canRun, renderFrame } from "./frame.js";
import { preferredLanguage, wording } from "./language.js";
import { closedView } from "./views/consent.js";
import { invitationView } from "./views/invitation.js";
import { haltView, loadingView, noUnitsView, withdrawnView } from "./views/notices.js";
import { progressView } from "./views/progress.js";
import { questionsView } from "./views/questions.js";
import { resultView } from "./views/result.js";
import { standingView } from "./views/standing.js";

const ANSWERING = "answering";

const token = findToken(location.hash.slice(1));
const device = new Device(token, render);
/** What has been typed and not yet confirmed. It is never stored. */
const draft = {};
let shown = {};

function currentView() {
  const { halt, record, welcome } = device;
  if (halt) return halt === "closed" ? closedView : haltView;
  if ((record?.welcome ?? welcome)?.units === 0) return noUnitsView;
  if (record?.result) return resultView;
  if (record && isLeaving(record)) return withdrawnView;
  if (!record && !welcome) return loadingView;
  if (history.state === ANSWERING && device.trusteeCheck !== "noSealing") return questionsView;
  if (record?.preferences) return progressView;
  return record || welcome.has_standing ? standingView : invitationView;
}

function render() {
  const welcome = device.record?.welcome ?? device.welcome;
  const terms = welcome?.terms ?? device.consent.terms;
  const [build, language] = [currentView(), preferredLanguage()];
  const causes = [build, language, device.halt, device.trusteeCheck, !terms, !device.record];
  if (causes.some((cause, n) => cause !== shown.causes?.[n])) {
    const { t, f } = wording(language, terms);
    const link = new URL(`join#${token}`, location.href).href;
    const actions = { askQuestions, takePart, erase };
    const view = build({ t, f, device, welcome, terms, token, link, draft, ...actions });
    shown = { causes, view, t };
    view.update?.();
    showView(view.content);
    replace(document.querySelector("footer"),
      h("p", {}, icon("lock"), t.privacy),
      device.record && button(t.wipe.action, wipe, "quiet"));
  } else {
    shown.view.update?.();
  }
  renderFrame(shown.t, render);
}

// A history entry, so that a phone's back gesture leaves the questions.
function askQuestions() {
  history.pushState(ANSWERING, "");
  render();
}

async function takePart(preferences, choices) {
  await device.takePart(preferences, choices);
  history.replaceState(null, "");
  render();
}

async function erase() {
  if (await confirmed({ ...shown.t.erase, kind: "danger" })) device.withdraw();
}

async function wipe() {
  const { title, yes, no, afterEnd, beforeEnd } = shown.t.wipe;
  const hasEnded = device.record.result || device.halt === "closed";
  if (await confirmed({ title, yes, no, body: hasEnded ? afterEnd : beforeEnd, kind: "danger" })) {
    history.replaceState(null, "");
    device.wipe();
  }
}

addEventListener("popstate", render);
// Another invitation opened in this tab starts afresh, so that nothing carries over.
addEventListener("hashchange", () => location.reload());
if (canRun()) {
  device.start();
  render();
}
