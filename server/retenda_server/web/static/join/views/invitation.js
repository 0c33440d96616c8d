// What is asked, and the two choices. They are built by one function so that neither stands out.

import { h } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";
import { button, callout, card, hint } from "../../kit/parts.js";
import { eventName, quoted, rules, whatIsAsked } from "./terms.js";

export function invitationView(context) {
  const { t: { invitation: t }, device, welcome, askQuestions, erase } = context;
  const choice = (picture, [label, meaning], action) =>
    h("div", { class: "hinted" }, button([icon(picture), label], action, "primary"), hint(meaning));
  const title = t.title(quoted(welcome.terms.operator_name) ?? t.yourOperator);
  const heading = (lead) =>
    h("hgroup", {}, eventName(welcome.terms), h("h1", {}, title), h("p", {}, lead));
  const canAnswer = device.trusteeCheck !== "noSealing";
  if (!welcome.units) return { content: heading(t.noUnits) };
  return {
    content: [
      heading(t.lead),
      canAnswer ? !isSecureContext && callout("warning", t.insecure) : callout("bad", t.noSealing),
      card(null, whatIsAsked(context)),
      welcome.sold
        ? callout("warning", t.soldAlready(welcome.sold))
        : callout("info", h("strong", {}, t.doingNothing)),
      h("div", { class: "choices pair" },
        choice("erase", t.erase, erase),
        canAnswer && choice("rise", t.takePart, askQuestions)),
      device.hasStarted && hint(t.hasStarted),
      rules(context, false),
    ],
  };
}
