import { h } from "../../kit/dom.js";
import { field, hint } from "../../kit/parts.js";
import { reporter, sentence } from "../feedback.js";

export function signInView(enter, fault) {
  const input = h("input", { id: "token", type: "password", autocomplete: "off", required: true });
  const token = field(input, "Token");
  const submit = h("button", { class: "button primary" }, "Sign in");
  const { run } = reporter((problem) => {
    token.setFault(sentence(problem.message));
    input.select();
  });
  const onsubmit = (event) => {
    event.preventDefault();
    run(submit, () => enter(input.value.trim()));
  };
  token.setFault(fault);
  token.element.querySelector(".fault").setAttribute("aria-live", "polite");
  return h("form", { class: "card sign-in", onsubmit },
    h("h1", {}, "Sign in"),
    h("p", {}, "The admin token runs events. The auditor token can only read."),
    token.element,
    submit,
    hint(h("code", {}, "retenda serve"), " says where the tokens are when it starts. ",
      "Yours is kept in this tab until you close it."));
}
