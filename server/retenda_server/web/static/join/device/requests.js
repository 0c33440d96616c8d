// Calls to the server. This and `connection.js` are the only code that reaches the network.

import { reconnectDelay } from "./connection.js";

const REQUEST_SECONDS = 15;

/** `{ status, body, bytes }`, with none of them if no answer came that can be read. */
export async function request(method, path, token) {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), 1000 * REQUEST_SECONDS);
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  try {
    const response = await fetch(path, { method, headers, signal: patience.signal });
    const bytes = await response.arrayBuffer();
    return { status: response.status, body: JSON.parse(new TextDecoder().decode(bytes)), bytes };
  } catch {
    return {};
  } finally {
    clearTimeout(timer);
  }
}

/** Repeats `attempt`, with growing pauses, until it gives true. */
export async function persist(attempt) {
  for (let failures = 0; !(await attempt()); failures += 1) {
    await new Promise((resolve) => setTimeout(resolve, 1000 * reconnectDelay(failures)));
  }
}

/** Calls `use` with the operator's keys, and with null each time that they are out of reach. */
export const withOperatorKeys = (use) =>
  persist(async () => {
    const { status, body } = await request("GET", "v1/keys");
    const keySet = status === 200 ? body : null;
    await use(keySet);
    return Boolean(keySet);
  });
