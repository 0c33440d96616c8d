// Who keeps the price lists, and whether the server can reach them.

import { h } from "../../kit/dom.js";
import { hint } from "../../kit/parts.js";
import { sentence } from "../feedback.js";

/** `role` says what it does here. Its name is null until the server has reached it once. */
export const trusteeCard = ({ name, url, in_reach: isInReach, failure }, role) =>
  h("section", { class: "card trustee" },
    h("div", { class: "headline" },
      h("h2", {}, "Trustee", name && [": ", h("bdi", {}, name)]),
      h("span", { class: `badge ${isInReach ? "good" : "bad"}`, role: "status" },
        isInReach ? "In reach" : "Out of reach")),
    hint(h("code", {}, url), " ", role),
    failure && h("p", {}, sentence(failure), " Rounds wait for it, but never past an event’s deadline."));
