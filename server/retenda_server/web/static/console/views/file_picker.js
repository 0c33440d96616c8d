import { h } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";

/** A place to drop or choose a file. The real input covers it, unseen, and so takes the drop. */
export function filePicker(label, help, onFile) {
  const input = h("input", {
    type: "file",
    async onchange() {
      if (input.files.length) await onFile(input.files[0], element);
      input.value = ""; // So that the same file, once mended, can be chosen again.
    },
  });
  const element = h("label", { class: "picker" },
    input, icon("upload"), h("strong", {}, label), h("span", { class: "hint" }, help));
  return element;
}
