// This page as a device: it joins the participant to storage, the socket and the clock.
// It and `connection.js` are the only code that reaches the network.

import { connect, reconnectDelay } from "./connection.js";
import { openMemory } from "./memory.js";
import { Breach, Refusal, checked, readMessage } from "./messages.js";
import { hello, newRecord, receive, reopened, withdraw } from "./participant.js";
import { checkReceipt } from "./receipt.js";
import { blurred } from "./supply.js";

const REFUSALS = { 401: "invalid", 403: "invalid", 410: "closed" };
const OVERDUE_SECONDS = 10;
const LEAST_QUIET_SECONDS = 60;
const REQUEST_SECONDS = 15;

export class Device {
  /** What the server said on arrival, while the subscriber has not chosen. */
  welcome = null;
  hasStarted = false;
  record = null;
  /** Why it has stopped: the name of a text of `notices` or `breaches`. */
  halt = null;
  /** "connecting", "connected" or "lost". */
  link = "connecting";
  /** When the open round closes, in milliseconds since the epoch. */
  closesAt = null;
  verdict = null;

  #token;
  #memory;
  #onChange;
  #connection = null;
  #isWelcomed = false;

  constructor(token, onChange) {
    this.#token = token;
    this.#memory = openMemory(token);
    this.#onChange = onChange;
  }

  get survivesReload() {
    return this.#memory.isLasting;
  }

  start() {
    this.record = reopened(this.#memory.read());
    if (!this.#token) this.#stop("incomplete");
    else if (this.record) this.#carryOn();
    else this.#look();
  }

  takePart(preferences, isBlurred) {
    this.#change({ preferences: isBlurred ? blurred(preferences) : preferences, isBlurred });
    this.#carryOn();
  }

  withdraw() {
    this.#change({});
    const message = this.record.result ? null : withdraw(this.record);
    this.#memory.write(this.record);
    if (this.link === "connected") this.#connection?.send(message);
    this.#carryOn();
  }

  wipe() {
    this.#memory.wipe();
    this.record = null;
    this.#stop("wiped");
  }

  /** Over REST, because a socket would put the subscriber's other device out of the event. */
  async #look(failures = 0) {
    const { status, body } = await this.#askServer();
    if (status in REFUSALS) return this.#stop(REFUSALS[status]);
    if (status !== 200 || !body?.welcome) {
      this.link = "lost";
      setTimeout(() => this.#look(failures + 1), 1000 * reconnectDelay(failures));
      return this.#onChange();
    }
    this.link = "connecting";
    this.#guarded(() => {
      this.welcome = checked(body.welcome);
      this.hasStarted = Boolean(body.quote);
      if (!body.result && !this.welcome.withdrawn) return this.#onChange();
      const record = newRecord(this.welcome);
      receive(record, this.welcome);
      if (checked(body.result)) receive(record, body.result);
      this.#change(record);
      this.#carryOn();
    });
  }

  #change(fields) {
    const record = this.#memory.read() ?? newRecord(this.welcome ?? this.record.welcome);
    this.record = record.result ? record : { ...record, ...fields };
    this.#memory.write(this.record);
  }

  #carryOn() {
    this.halt = null;
    if (this.record.result) return this.#finish();
    this.#connection ??= connect({
      onOpen: () => this.#greet(),
      onText: (text) => this.#guarded(() => this.#hear(readMessage(text))),
      onRefused: (reason) => this.#refused(reason),
      onLost: () => {
        this.link = "lost";
        this.#onChange();
      },
    });
    this.#onChange();
  }

  #greet() {
    this.record = this.#memory.read();
    if (!this.record) return this.#stop("wiped");
    this.#isWelcomed = false;
    const message = hello(this.record, this.#token);
    this.#memory.write(this.record);
    return message;
  }

  #hear(message) {
    if (!message) return;
    this.record = this.#memory.read();
    if (!this.record) return this.#stop("wiped");
    // Another tab has begun a connection, so it is the one to keep the record from here on.
    if (this.#isWelcomed && !this.record.visit) return this.#stop("replaced");
    const reply = receive(this.record, message);
    this.#memory.write(this.record); // First, so that no offer is ever missing from the journal.
    if (message.type === "error") return;
    if (message.type === "welcome") [this.link, this.#isWelcomed] = ["connected", true];
    this.#connection.send(reply);
    if (message.type === "quote") this.closesAt = Date.now() + 1000 * message.closes_in;
    this.#connection.expectNewsWithin(this.#patienceSeconds());
    this.#carryOn();
  }

  /** A round may close early and the next be missed, so a long one is not sat out in silence. */
  #patienceSeconds() {
    const left = this.closesAt ? Math.max(0, this.closesAt - Date.now()) / 1000 : Infinity;
    const quiet = Math.max(LEAST_QUIET_SECONDS, this.record.welcome.terms.round_seconds / 2);
    return Math.min(left + OVERDUE_SECONDS, quiet) + Math.random() * OVERDUE_SECONDS;
  }

  async #refused(reason) {
    if (reason === "replaced") return this.#stop(reason);
    const connection = this.#connection;
    this.link = "lost";
    this.#onChange();
    // The socket has one code for a bad token, a closed event and a slow hello. REST tells which.
    const { status } = await this.#askServer();
    if (connection !== this.#connection) return;
    if (!(status in REFUSALS)) return status === 404 ? this.#stop("refused") : connection.retry();
    if (this.record) this.#change({ preferences: null });
    this.#stop(REFUSALS[status]);
  }

  #askServer() {
    return get("v1/me", { Authorization: `Bearer ${this.#token}` });
  }

  async #finish() {
    const { record } = this;
    this.#disconnect();
    this.#onChange();
    for (let failures = 0; ; failures += 1) {
      const { status, body } = await get("v1/keys");
      this.verdict = await checkReceipt(record, status === 200 ? body : null);
      this.#onChange();
      if (this.verdict.checks.signature !== "noKeys") return;
      await new Promise((resolve) => setTimeout(resolve, 1000 * reconnectDelay(failures)));
    }
  }

  #guarded(action) {
    try {
      action();
    } catch (error) {
      if (error instanceof Refusal) this.#connection.refuse(error.reason);
      else if (error instanceof Breach) this.#stop(error.reason);
      else throw error;
    }
  }

  #stop(reason) {
    this.#disconnect();
    this.halt = reason;
    this.#onChange();
  }

  #disconnect() {
    this.#connection?.stop();
    this.#connection = null;
    this.link = "connecting";
  }
}

async function get(path, headers) {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), 1000 * REQUEST_SECONDS);
  try {
    const response = await fetch(path, { headers, signal: patience.signal });
    return { status: response.status, body: await response.json() };
  } catch {
    return {};
  } finally {
    clearTimeout(timer);
  }
}
