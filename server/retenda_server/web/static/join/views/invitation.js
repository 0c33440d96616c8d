// What is asked, and the two choices. They differ in looks, but not in weight.

import { h } from "../../kit/dom.js";
import { callout, card, choice, hint } from "../../kit/parts.js";
import { eventName, quoted, rules, whatIsAsked } from "./terms.js";

export function invitationView(context) {
  const { t: { invitation: t }, device, welcome, askQuestions, erase } = context;
  const title = t.title(quoted(welcome.terms.operator_name) ?? t.yourOperator);
  const canAnswer = device.trusteeCheck !== "noSealing";
  // A live offer in the open round has sold nothing yet, but still may.
  const isAnswered = device.hasStarted && welcome.answered_by;
  return {
    content: [
      h("hgroup", {}, eventName(welcome.terms), h("h1", {}, title), h("p", {}, t.lead)),
      canAnswer ? !isSecureContext && callout("warning", t.insecure) : callout("bad", t.noSealing),
      card(null, whatIsAsked(context)),
      welcome.sold || isAnswered
        ? callout("warning", welcome.sold ? t.soldAlready(welcome.sold) : t.answeredAlready)
        : callout("info", h("strong", {}, t.doingNothing)),
      h("div", { class: "choices pair" },
        choice("erase", t.erase, erase, "danger"),
        canAnswer && choice("rise", t.takePart, askQuestions, "primary")),
      device.hasStarted && hint(t.hasStarted),
      rules(context, false),
    ],
  };
}
