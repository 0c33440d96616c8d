// What a receipt says, and how each check of it came out.

import { h, saveFile } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";
import { parseMoney, payableNanos } from "../../kit/money.js";
import { bar, button, card, figures, hint } from "../../kit/parts.js";

const LOOKS = { passed: ["good", "passed"], failed: ["bad", "failed"] };

export function outcomeCard({ t: { result: t, asked }, f, terms }, result) {
  const { retained, erased } = result;
  const [owed, paid] = [parseMoney(result.amount), payableNanos(result, terms.currency)];
  const element = card(null, figures([
    [t.paid, f.money(paid), paid === owed ? "" : t.roundedUp(f.money(owed))],
    [t.kept, f.count(retained), bar(retained / (retained + erased))],
    [t.erased, f.count(erased), bar(erased / (retained + erased))],
  ]), retained > 0 && terms.instalments && hint(asked.inParts(terms.instalments)));
  element.classList.add("outcome");
  return element;
}

/** `details` is what the text of a failed check needs. */
export const checkList = ({ t: { result: t } }, checks, details) =>
  h("ul", { class: "checks" }, Object.entries(checks).map(([name, state]) => {
    const [tone, picture] = LOOKS[state] ?? ["warning", "warning"];
    return h("li", { class: tone }, icon(picture), t.checks[name][state](details));
  }));

export const downloadButton = ({ t }, event, receipt) =>
  button([icon("download"), t.result.download], () =>
    saveFile(`${event}.receipt.jws`, `${receipt}\n`), "primary");
