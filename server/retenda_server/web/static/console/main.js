// The console: signing in, and the view that each address after the # stands for.

import { h, patch, showView } from "../kit/dom.js";
import { badge, brand, button, callout } from "../kit/parts.js";
import { Problem, get, session, signIn, signOut, singleSignOn, storedToken } from "./api.js";
import { sentence } from "./feedback.js";
import { ROLES, rightsOf } from "./roles.js";
import { auditView } from "./views/audit.js";
import { eventView } from "./views/event.js";
import { eventsView } from "./views/events.js";
import { newEventView } from "./views/new_event.js";
import { programmeView } from "./views/programme/programme.js";
import { programmesView } from "./views/programme/programmes.js";
import { signInView } from "./views/sign_in.js";
import { tokensView } from "./views/tokens.js";

/** `{ role, name }` once signed in. Only single sign-on gives a name. */
let caller = null;
let leaving = new AbortController();

/** The console opens on the one programme, on the choice between several, or on the events. */
async function opening(section, context) {
  const { items } = await get("v1/programmes", { all: true });
  if (context.signal.aborted) return null;
  const path = items.length || section ? ["programmes"] : ["events"];
  if (items.length === 1) path.push(items[0].id);
  if (location.hash) history.replaceState(null, "", `#/${path.join("/")}`);
  renderHeader(path[0]);
  return `${path}` === "programmes" ? programmesView(context.may, items) : viewAt(path, context);
}

function viewAt([section, id], context) {
  if (section === "programmes" && id) return programmeView(context, id);
  if (section === "programmes" || !section) return opening(section, context);
  if (section === "audit" && context.may.audit) return auditView(id);
  if (section === "tokens" && context.may.lead) return tokensView();
  if (section === "new" && context.may.lead) return newEventView();
  return section === "events" && id ? eventView(context, id) : eventsView(context);
}

async function render(fault) {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const path = location.hash.split("/").slice(1);
  let content;
  try {
    if (!caller) {
      const { sso, role, name } = await singleSignOn();
      if (signal.aborted) return;
      // After a token has been refused, nobody is let in as somebody else.
      if (role && !fault) caller = { role, name };
      else content = signInView(enter, sso, fault);
    }
    renderHeader(path[0]);
    content ??= await viewAt(path, { signal, may: rightsOf(caller.role) });
  } catch (error) {
    content = failure(error.status === 404 ? "Not found" : "This could not be loaded", error, render);
  }
  if (!signal.aborted) show(content);
}

function show(content) {
  showView(content);
  document.title = `${document.querySelector("h1").textContent} · Retenda`;
}

function failure(title, error, retry) {
  if (!(error instanceof Problem)) throw error;
  return [
    h("h1", {}, title),
    callout("bad", sentence(error.message)),
    h("div", {}, button("Try again", () => retry())),
  ];
}

function renderHeader(section) {
  const header = document.querySelector("header");
  if (!caller) return patch(header, brand());
  const may = rightsOf(caller.role);
  const links = [["programmes", "Programmes"], ["events", "Events"],
    may.audit && ["audit", "Audit log"], may.lead && ["tokens", "Tokens"]].filter(Boolean);
  const here = links.some(([name]) => name === section) ? section : section && "events";
  patch(header,
    brand(),
    h("nav", { "aria-label": "Sections" }, links.map(([name, label]) =>
      h("a", { href: `#/${name}`, "aria-current": name === here && "page" }, label))),
    h("span", { class: "caller" },
      caller.name && h("bdi", {}, caller.name),
      badge("plain", ROLES[caller.role].title)),
    button("Sign out", leave, "quiet"));
}

async function enter(token) {
  caller = { role: await signIn(token) };
  await render();
}

/** The page must not look signed out while the server still takes its cookie. */
async function leave() {
  leaving.abort();
  try {
    await signOut();
  } catch (error) {
    return show(failure("You are still signed in", error, leave));
  }
  caller = null;
  return render();
}

/** `#token=…` signs in. It is taken out of the address at once; a fragment is never sent. */
function tokenInAddress() {
  const token = /^#token=(.+)/.exec(location.hash)?.[1];
  if (token) history.replaceState(null, "", "#/");
  return token && decodeURIComponent(token.replace(/%(?![0-7][\da-f])/gi, "%25"));
}

function arrive(token) {
  if (!token) return render();
  enter(token).catch((error) => {
    if (!(error instanceof Problem)) throw error;
    render(sentence(error.message));
  });
}

session.addEventListener("refused", ({ detail }) => {
  if (!caller) return;
  caller = null;
  render(detail);
});
addEventListener("hashchange", () => arrive(tokenInAddress()));
arrive(tokenInAddress() ?? storedToken());
