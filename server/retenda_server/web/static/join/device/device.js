// This page as a device: it joins the participant to storage, the server and the clock.

import { connect } from "./connection.js";
import { Consent } from "./consent.js";
import { openMemory } from "./memory.js";
import { Breach, Refusal, checked, readMessage } from "./messages.js";
import {
  answerState, hello, isLeaving, leave, listToReseal, newRecord, receive, reopened, withdraw,
} from "./participant.js";
import { priceList } from "./price_list.js";
import { checkProof } from "./proof.js";
import { checkReceipt } from "./receipt.js";
import { persist, request, withOperatorKeys } from "./requests.js";
import { listingOf } from "./sealing.js";
import { blurred } from "./supply.js";
import { checkStatement, requireTrustee, trusteeOf } from "./trustee.js";

const REFUSALS = { 401: "invalid", 403: "invalid", 410: "closed" };
const OVERDUE_SECONDS = 10;
const LEAST_QUIET_SECONDS = 60;

export class Device {
  /** What the server said on arrival, while the subscriber has not chosen. */
  welcome = null;
  hasStarted = false;
  /** Whether the server has said, since the page was opened, what stands for this seat. */
  isUpToDate = false;
  record = null;
  /** Why it has stopped: the name of a text of `notices` or `breaches`. */
  halt = null;
  /** "connecting", "connected" or "lost". */
  link = "connecting";
  /** When the open round closes, in milliseconds since the epoch. */
  closesAt = null;
  verdict = null;
  /** What `checkStatement` found, if the event has a trustee. */
  trusteeCheck = null;
  /** What `checkProof` found, likewise. */
  proofCheck = null;
  consent;

  #token;
  #memory;
  #onChange;
  #connection = null;
  #isWelcomed = false;

  constructor(token, onChange) {
    this.#token = token;
    this.#memory = openMemory(token);
    this.#onChange = onChange;
    this.consent = new Consent(token, onChange);
  }

  get survivesReload() {
    return this.#memory.isLasting;
  }

  start() {
    this.record = this.#read();
    if (!this.#token) this.#stop("incomplete");
    else if (this.record) this.#resume();
    else persist(() => this.#look());
  }

  /** Leaves a price list or, with `isLive`, answers each round while the page is open. */
  async takePart(given, { isBlurred, isLive }) {
    const welcome = this.record?.welcome ?? this.welcome;
    const preferences = isBlurred ? blurred(given, welcome.units) : given;
    const steps = isLive ? [] : priceList(preferences, welcome);
    const listing = await listingOf(steps, welcome);
    this.#act((record) => {
      if (record.result || isLeaving(record)) return null;
      const mayStand = record.hasStanding || record.listing || record.journal.isListPending;
      // A list that stood would go on answering any round that the page misses.
      const message = (!isLive || mayStand) && leave(record, listing);
      Object.assign(record, { given, isBlurred, preferences: isLive ? preferences : null });
      return message;
    });
  }

  /** Once the event has ended, `#finish` makes a revocation of this. */
  withdraw() {
    this.#act(withdraw);
  }

  revoke() {
    // Stored first, so that the next visit sends it if this one cannot.
    if (this.record) this.#change({ wantsOut: true, isRevoking: true });
    else this.#memory.write({ isRevoking: true });
    this.consent.revoke();
  }

  wipe() {
    this.#memory.wipe();
    this.record = null;
    this.#stop("wiped");
  }

  async #resume() {
    const { welcome, result } = this.record;
    const needsCheck = welcome.trustee && !result && !isLeaving(this.record);
    if (needsCheck) await this.#checkTrustee(welcome);
    if (!this.halt) this.#carryOn();
  }

  /** Over REST, because a socket would put the subscriber's other device out of the event. */
  async #look() {
    const { status, body } = await this.#askServer();
    const isAnswered = status in REFUSALS || (status === 200 && Boolean(body?.welcome));
    this.link = isAnswered ? "connecting" : "lost";
    if (status in REFUSALS) this.#turnedAway(status);
    else if (isAnswered) await this.#arrive(body).catch((error) => this.#object(error));
    this.#onChange();
    return isAnswered;
  }

  async #arrive({ welcome, quote, result }) {
    if (checked(welcome)?.type !== "welcome") throw new Breach("malformed");
    this.hasStarted = Boolean(quote);
    if (result || welcome.withdrawn) {
      const record = newRecord(welcome);
      receive(record, welcome);
      if (checked(result)) receive(record, result);
      this.welcome = welcome;
      this.#change(this.#read() ?? record);
      return this.#carryOn();
    }
    await this.#checkTrustee(welcome);
    this.welcome = welcome;
  }

  /** It is remembered from the first look on, so that it cannot vanish before the answer. */
  async #checkTrustee(welcome) {
    const trustee = trusteeOf(welcome);
    try {
      requireTrustee(this.#memory.peek()?.trustee ?? trustee, welcome);
      if (!trustee) return;
      this.trusteeCheck = await checkStatement(welcome);
      if (!this.#memory.peek()) this.#memory.write({ trustee });
    } catch (error) {
      this.#object(error);
    }
  }

  #read() {
    return reopened(this.#memory.read());
  }

  #current() {
    return this.#read() ?? newRecord(this.welcome ?? this.record.welcome);
  }

  #change(fields) {
    this.record = { ...this.#current(), ...fields };
    this.#memory.write(this.record);
  }

  /** `action` updates the record, and returns any message, which leaves once that is stored. */
  #act(action) {
    this.record = this.#current();
    const isConnected = this.link === "connected";
    if (!isConnected) this.record.visit = null;
    this.#guarded(() => {
      const message = action(this.record);
      this.#memory.write(this.record);
      if (isConnected) this.#connection.send(message);
      this.#carryOn();
    });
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
    this.record = this.#read();
    if (!this.record) return this.#stop("wiped");
    this.#isWelcomed = false;
    const message = hello(this.record, this.#token);
    this.#memory.write(this.record);
    return message;
  }

  #hear(message) {
    if (!message) return;
    this.record = this.#read();
    if (!this.record) return this.#stop("wiped");
    // Another tab has begun a connection, so it is the one to keep the record from here on.
    if (this.#isWelcomed && !this.record.visit) return this.#stop("replaced");
    let reply;
    try {
      reply = receive(this.record, message);
      if (message.type === "welcome") this.#catchUp();
    } finally {
      this.#memory.write(this.record); // First, so that no offer is ever missing from the journal.
    }
    if (message.type === "error") return this.#onChange();
    if (message.type === "welcome") [this.link, this.#isWelcomed] = ["connected", true];
    this.#connection.send(reply);
    if (message.type === "welcome") this.#reseal();
    if (message.type === "quote") this.closesAt = Date.now() + 1000 * message.closes_in;
    this.#connection.expectNewsWithin(this.#patienceSeconds());
    this.#carryOn();
  }

  async #reseal() {
    const steps = listToReseal(this.record);
    if (!steps) return;
    const listing = await listingOf(steps, this.record.welcome);
    const isStillDue = (record) => String(listToReseal(record)) === String(steps);
    if (!this.halt) this.#act((record) => (isStillDue(record) ? leave(record, listing) : null));
  }

  /** Live offers from here would override a list that the subscriber has left elsewhere since. */
  #catchUp() {
    const { record } = this;
    this.isUpToDate = true;
    const isOvertaken = record.isAnsweredElsewhere && record.hasStanding;
    if (isOvertaken && answerState(record) !== "sending") record.preferences = null;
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
    if (this.record) this.#change({ preferences: null, given: null });
    this.#turnedAway(status);
  }

  #turnedAway(status) {
    this.#stop(REFUSALS[status]);
    if (this.halt === "closed") this.#followConsent();
  }

  #askServer() {
    return request("GET", "v1/me", this.#token);
  }

  #finish() {
    const { record } = this;
    this.#disconnect();
    if (record.result.retained) this.#followConsent();
    this.#onChange();
    withOperatorKeys(async (keySet) => {
      if (record.welcome.trustee) this.proofCheck ??= await checkProof(record);
      this.verdict = await checkReceipt(record, keySet);
      this.#onChange();
    });
  }

  /** No wish to get out is lost: one that missed the end takes the consent back. */
  #followConsent() {
    const wantsOut = this.record ? isLeaving(this.record) : this.#memory.peek()?.isRevoking;
    if (wantsOut) this.consent.revoke();
    this.consent.read();
  }

  #guarded(action) {
    try {
      action();
    } catch (error) {
      this.#object(error);
    }
  }

  #object(error) {
    if (error instanceof Refusal) this.#connection.refuse(error.reason);
    else if (error instanceof Breach) this.#stop(error.reason);
    else throw error;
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
