// The console: signing in, and the view that each address after the # stands for.

import { h, patch, showView } from "../kit/dom.js";
import { brand, button, callout } from "../kit/parts.js";
import { Problem, session, signIn, signOut, storedToken } from "./api.js";
import { sentence } from "./feedback.js";
import { auditView } from "./views/audit.js";
import { eventView } from "./views/event.js";
import { eventsView } from "./views/events.js";
import { newEventView } from "./views/new_event.js";
import { signInView } from "./views/sign_in.js";

let role = null;
let leaving = new AbortController();

function viewAt([section, id], context) {
  if (section === "audit") return auditView(id);
  if (section === "new" && context.isAdmin) return newEventView();
  return section === "events" && id ? eventView(context, id) : eventsView(context);
}

async function render(fault) {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const path = location.hash.split("/").slice(1);
  renderHeader(path[0] === "audit");
  let content;
  try {
    const context = { signal, isAdmin: role === "admin" };
    content = role ? await viewAt(path, context) : signInView(enter, fault);
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    content = [
      h("h1", {}, error.status === 404 ? "Not found" : "This could not be loaded"),
      callout("bad", sentence(error.message)),
      h("div", {}, button("Try again", () => render())),
    ];
  }
  if (signal.aborted) return;
  showView(content);
  document.title = `${document.querySelector("h1").textContent} · Retenda`;
}

function renderHeader(isAudit) {
  const link = (href, label, isHere) => h("a", { href, "aria-current": isHere && "page" }, label);
  patch(document.querySelector("header"), brand(), role && [
    h("nav", { "aria-label": "Sections" },
      link("#/events", "Events", !isAudit), link("#/audit", "Audit log", isAudit)),
    h("span", { class: "badge plain" }, role === "admin" ? "Admin" : "Read-only"),
    button("Sign out", () => leave(), "quiet"),
  ]);
}

async function enter(token) {
  role = await signIn(token);
  await render();
}

function leave(fault) {
  role = null;
  signOut();
  render(fault);
}

/** `#token=…` signs in. It is taken out of the address at once; a fragment is never sent. */
function tokenInAddress() {
  const token = /^#token=(.+)/.exec(location.hash)?.[1];
  if (token) history.replaceState(null, "", "#/events");
  return token && decodeURIComponent(token.replace(/%(?![0-7][\da-f])/gi, "%25"));
}

function arrive(token) {
  if (!token) return render();
  enter(token).catch((error) => {
    if (!(error instanceof Problem)) throw error;
    render(sentence(error.message));
  });
}

session.addEventListener("refused", () => leave("The server no longer takes that token."));
addEventListener("hashchange", () => arrive(tokenInAddress()));
arrive(tokenInAddress() ?? storedToken());
