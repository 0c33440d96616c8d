// What a receipt says, and how each check of it came out.

import { h, saveFile } from "../../kit/dom.js";
import { icon } from "../../kit/icons.js";
import { parseMoney, payableNanos } from "../../kit/money.js";
import { bar, button, card, figures, hint } from "../../kit/parts.js";

const LOOKS = { passed: ["good", "passed"], proved: ["good", "passed"], failed: ["bad", "failed"] };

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

function checkLine(state, text) {
  const [tone, picture] = LOOKS[state] ?? ["warning", "warning"];
  return h("li", { class: tone }, icon(picture), text);
}

/** `details` is what the text of a failed check needs, and `proved` what `checkProof` found. */
export const checkList = ({ t }, checks, details, proved) =>
  h("ul", { class: "checks" },
    Object.entries(checks).map(([name, state]) =>
      checkLine(state, t.result.checks[name][state](details))),
    proved && checkLine(proved.verdict, t.proof[proved.finding]));

/** The twin of `with_proof` in `retenda_files.receipts`. */
function withProof(receipt, proof, { name, key }) {
  const [signed, trustee, plain] = [receipt, { name, key }, proof].map((each) => JSON.stringify(each));
  const escaped = plain.replace(/\.(?=[\w-]{86})/g, "\\u002e");
  return `{"receipt": ${signed},\n"trustee": ${trustee},\n"proof": ${escaped}}\n`;
}

export const downloadButton = ({ t }, { event, trustee }, { receipt, proof }) =>
  button([icon("download"), t.result.download], () => proof && trustee
    ? saveFile(`${event}.receipt.json`, withProof(receipt, proof, trustee))
    : saveFile(`${event}.receipt.jws`, `${receipt}\n`), "primary");
