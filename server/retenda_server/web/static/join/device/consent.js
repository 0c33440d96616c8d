// A consent after the event's end: how it stands, and taking it back.

import { isMoney, parseMoney } from "../../kit/money.js";
import { areTerms } from "./messages.js";
import { persist, request } from "./requests.js";

const STATES = ["none", "given", "revoked", "expired"];
const REFUSALS = [401, 403, 404];

export class Consent {
  /** The server's word, which is one of STATES; "revoking" until it comes; or "refused". */
  state = null;
  terms = null;
  until = null;
  /** In a programme: by when the erasure is due and, in nanos, what is earned and what is not. */
  dueBy = null;
  earned = null;
  forgone = null;
  isOutOfReach = false;

  #token;
  #onChange;
  #isRevoked = false;

  constructor(token, onChange) {
    this.#token = token;
    this.#onChange = onChange;
  }

  async read() {
    const body = await this.#ask("GET", "v1/me/consent");
    if (areTerms(body?.terms)) this.terms = body.terms;
    this.until = Date.parse(body?.retain_until) || null;
    // An answer that was slow in coming must not undo a revocation.
    if (!this.#isRevoked && STATES.includes(body?.state)) this.state = body.state;
    if (body?.state === this.state) {
      this.dueBy = Date.parse(body.due_by) || null;
      const sums = [body.earned, body.forgone];
      if (sums.every(isMoney)) [this.earned, this.forgone] = sums.map(parseMoney);
    }
    this.#onChange();
  }

  async revoke() {
    if (this.state === "revoking") return;
    [this.state, this.#isRevoked] = ["revoking", true];
    this.#onChange();
    const { state } = (await this.#ask("POST", "v1/me/revoke")) ?? {};
    if (state === "withdrawn") this.state = "revoked";
    else this.state = STATES.includes(state) ? state : "refused";
    [this.dueBy, this.earned] = [null, null];
    this.#onChange();
    await this.read();
  }

  /** The answer's body, however long it takes, or null if the server refuses the token. */
  async #ask(method, path) {
    let answer;
    await persist(async () => {
      answer = await request(method, path, this.#token);
      this.isOutOfReach = answer.status !== 200 && !REFUSALS.includes(answer.status);
      if (this.isOutOfReach) this.#onChange();
      return !this.isOutOfReach;
    });
    return answer.status === 200 ? answer.body : null;
  }
}
