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
  if (dialog.showModal) dialog.showModal();
  else imitateModal(dialog);
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}

/** Safari has no dialogs before version 15.4. */
function imitateModal(dialog) {
  const opener = document.activeElement;
  const closed = new AbortController();
  const focusFirst = () => dialog.querySelector("input, button").focus();
  // A new view may take the dialog away without closing it.
  const listen = (name, action) =>
    document.addEventListener(name, (event) => dialog.isConnected && action(event), {
      capture: true, signal: closed.signal,
    });
  dialog.close = (value) => {
    closed.abort();
    dialog.returnValue = value;
    dialog.dispatchEvent(new Event("close"));
    opener?.focus();
  };
  listen("keydown", ({ key }) => key === "Escape" && dialog.close());
  listen("focusin", ({ target }) => dialog.contains(target) || focusFirst());
  listen("click", (event) => {
    if (dialog.contains(event.target)) return;
    event.preventDefault();
    event.stopPropagation();
  });
  dialog.classList.add("imitated");
  for (const [name, value] of [["open", ""], ["role", "dialog"], ["aria-modal", "true"]]) {
    dialog.setAttribute(name, value);
  }
  focusFirst();
}
