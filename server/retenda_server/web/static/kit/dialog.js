import { h } from "./dom.js";
import { button, checkbox } from "./parts.js";

/** Whether the user agrees to something that cannot be undone. A `pledge` must be ticked first. */
export function confirmed({ title, body, yes, no, pledge, kind = "primary" }) {
  const tick = h("input", { type: "checkbox", required: true });
  const submit = (event) => {
    event.preventDefault();
    dialog.close("yes");
  };
  const dialog = h("dialog", { "aria-labelledby": "dialog-title" },
    h("form", { class: "stack", onsubmit: submit },
      h("h2", { id: "dialog-title" }, title),
      body.map((part) => (typeof part === "string" ? h("p", {}, part) : part)),
      pledge && checkbox(tick, pledge),
      h("div", { class: "actions" },
        button(no, () => dialog.close()),
        h("button", { class: `button ${kind}` }, yes))));
  document.querySelector("main").append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}
