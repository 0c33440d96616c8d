// The public REST API. A token lives in this tab's storage, and travels only in a header.
// Without one, requests rely on the cookie that single sign-on has set.

import { saveFile } from "../kit/dom.js";

const KEY = "retenda.token";
const MEDIA_TYPES = {
  csv: "text/csv",
  xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
};
let token = null;

/**
 * A failed request. `status` is 0 where no reply came; `faults` name a `field` or a `row`;
 * `headings` are those of a roster that lacks a wanted column.
 */
export class Problem extends Error {
  constructor(status, detail, faults = [], headings = []) {
    super(detail);
    Object.assign(this, { status, faults, headings });
  }
}

/** Fires "refused", with a sentence as its `detail`, when the server stops taking the caller. */
export const session = new EventTarget();

export function storedToken() {
  try {
    return sessionStorage.getItem(KEY);
  } catch {
    return null;
  }
}

/** The token's role. */
export async function signIn(pasted) {
  const given = pasted.trim();
  if (!/^[ -~]+$/.test(given)) throw new Problem(401, "the token is not valid");
  const { role } = await (await request("v1/role", { bearer: given })).json();
  keep(given);
  return role;
}

/** `sso`: whether the server offers it. `name` and `role`: who has signed in by it, if anyone. */
export const singleSignOn = () =>
  whole(request("v1/session", { bearer: null }), "json").catch(() => ({ sso: false }));

/** It ends both ways of being signed in, or the cookie would take over from the token. */
export async function signOut() {
  if (!token || (await singleSignOn()).role) {
    await request("v1/session", { method: "DELETE", bearer: null }).catch((error) => {
      if (error.status !== 401) throw error;
    });
  }
  keep(null);
}

function keep(given) {
  token = given;
  try {
    if (given) sessionStorage.setItem(KEY, given);
    else sessionStorage.removeItem(KEY);
  } catch {
    // Storage is refused, so a reload asks for the token again.
  }
}

export const eventPath = (id, ...rest) => ["v1/events", encodeURIComponent(id), ...rest].join("/");
export const programmePath = (id, ...rest) =>
  ["v1/programmes", encodeURIComponent(id), ...rest].join("/");

export const get = (path, query = {}) => whole(request(path, { query }), "json");
export const getText = (path) => whole(request(path), "text");
/** @type {(path: string, body?: string) => Promise<any>} */
export const post = (path, body) => whole(request(path, { method: "POST", body }), "json");
export const postWithoutReply = (path) => request(path, { method: "POST" });
export const put = (path, body, query = {}) =>
  whole(request(path, { method: "PUT", body, query }), "json");
export const remove = (path) => request(path, { method: "DELETE" });

/** Saved only once it has arrived whole, so that a short settlement never looks complete. */
export async function download(name, path, query) {
  const accept = MEDIA_TYPES[name.split(".").pop()] ?? "*/*";
  saveFile(name, await whole(request(path, { query, accept }), "blob"));
}

async function whole(pending, as) {
  const response = await pending;
  return response[as]().catch(() => {
    throw new Problem(0, "the server’s reply was cut short");
  });
}

async function request(path, { method, query = {}, body, accept = "*/*", bearer = token } = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  // No other site can make a browser send either header.
  const proof = bearer ? { Authorization: `Bearer ${bearer}` } : { "X-Requested-With": "retenda" };
  const headers = { ...proof, Accept: accept };
  if (typeof body === "string") headers["Content-Type"] = "application/json";
  const url = `${given}` ? `${path}?${given}` : path;
  const response = await fetch(url, { method, headers, body }).catch(() => {
    throw new Problem(0, "the server cannot be reached");
  });
  if (response.ok) return response;
  if (response.status === 401 && bearer === token) {
    keep(null);
    const detail = bearer ? "The server no longer takes that token." : "Your sign-in has ended.";
    session.dispatchEvent(new CustomEvent("refused", { detail }));
  }
  const { detail, errors, headings } = await response.json().catch(() => ({}));
  const message = detail ?? `the server answered ${response.status}`;
  throw new Problem(response.status, message, errors, headings);
}
