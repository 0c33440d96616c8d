import { h } from "../../kit/dom.js";
import { callout, field, hint } from "../../kit/parts.js";
import { reporter, sentence } from "../feedback.js";

export function signInView(enter, hasSingleSignOn, fault) {
  const input = h("input", { id: "token", type: "password", autocomplete: "off", required: true });
  const token = field(input, "Token");
  const submit = h("button", { class: `button ${hasSingleSignOn ? "" : "primary"}` }, "Sign in");
  const { form } = reporter((problem) => {
    token.setFault(sentence(problem.message));
    input.select();
  });
  token.element.querySelector(".fault").setAttribute("aria-live", "polite");
  return h("div", { class: "card sign-in" },
    h("h1", {}, "Sign in"),
    fault && callout("warning", fault),
    hasSingleSignOn && h("a", { class: "button primary", href: "auth/login" }, "Use single sign-on"),
    form({}, () => enter(input.value),
      h("p", {}, hasSingleSignOn ? "Or use a token." : "A token’s role decides what you can do."),
      token.element,
      submit),
    hint(h("code", {}, "retenda serve"), " says where the first tokens are when it starts. ",
      "Yours is kept in this tab until you close it."));
}
