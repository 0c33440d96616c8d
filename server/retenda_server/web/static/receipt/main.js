// The page at `/receipt#JWS`. The receipt is in the link, so the server needs no record of it,
// and is asked only for its public keys and the event's texts.

import { unescaped } from "../join/device/invitation.js";
import { isCount, isCurrency } from "../join/device/messages.js";
import { request, withOperatorKeys } from "../join/device/requests.js";
import { bytesOf, checkSignature, claimsOf, sha256 } from "../join/device/signatures.js";
import { canRun, renderFrame } from "../join/frame.js";
import { preferredLanguage, wording } from "../join/language.js";
import { notice } from "../join/views/notices.js";
import { checkList, downloadButton, outcomeCard } from "../join/views/outcome.js";
import { quoted, whoAndWhy } from "../join/views/terms.js";
import { h, showView } from "../kit/dom.js";
import { isMoney } from "../kit/money.js";
import { callout, card, facts, hint } from "../kit/parts.js";

// An Ed25519 signature has 86 characters, so whatever a mail client has put after it is left out.
const JWS = /eyJ[\w-]+\.[\w-]+\.[\w-]{86}/;

// Where a mail program wraps a line, it may leave a space, a = or the > of a quotation.
const fragment = unescaped(location.hash.slice(1)).replace(/[\s\p{Cf}=>]/gu, "");
const [receipt] = JWS.exec(fragment) ?? [];
const isCut = /eyJ|^ey?$/.test(fragment);
const claims = receipt ? claimsOf(receipt) : {};
const isReceipt =
  isCount(claims.retained) && isCount(claims.erased) && isMoney(claims.amount) &&
  isCurrency(claims.currency);
let signature = null;
/** Who asked and what for. Where the receipt has only their digest: undefined, then they or null. */
let texts = claims.texts ? undefined : claims;

async function fetchTexts() {
  const { status, body, bytes } = await request("GET", `v1/texts/${encodeURIComponent(claims.event)}`);
  if (status !== 200 || !crypto.subtle || !/^[\w-]{43}$/.test(claims.texts)) return null;
  const digest = await sha256(new Uint8Array(bytes));
  return digest.join() === bytesOf(claims.texts).join() ? body : null;
}

/** Anybody can make such a link, so nothing of it is shown that is known to be unsigned. */
function view(context) {
  const { t: words, f } = context;
  const t = words.receiptPage;
  if (!isReceipt) return notice("info", "info", isCut ? t.cut : t.incomplete);
  if (!signature) return notice("plain", "rise", t.checking);
  if (signature === "noKeys") return notice("warning", "warning", t.noKeys);
  if (signature === "failed") return notice("bad", "failed", t.forged);
  const until = claims.retained > 0 && Date.parse(claims.retain_until);
  return [
    h("hgroup", {},
      h("h1", {}, words.result.receipt),
      h("p", {}, words.result.summary(claims.retained, claims.erased))),
    signature !== "passed" && callout("warning", t.unchecked),
    outcomeCard(context, claims),
    texts === null && callout("warning", t.noTexts),
    card(null, facts([
      ...whoAndWhy(words, texts ?? {}),
      until && [t.until, f.date(until)],
      [t.subject, quoted(claims.subject)],
      until && claims.consent && [t.consent, quoted(claims.consent)],
    ])),
    card(null,
      checkList(context, { signature }),
      downloadButton(context, { event: claims.event }, { receipt }),
      hint(t.useInvitation)),
  ];
}

function render() {
  const { currency, instalments } = claims;
  const terms = isReceipt ? { currency, instalments, unit: texts?.unit } : null;
  const context = { ...wording(preferredLanguage(), terms), terms };
  showView(view(context));
  renderFrame(context.t, render);
}

addEventListener("hashchange", () => location.reload());
if (canRun()) {
  render();
  if (isReceipt) {
    withOperatorKeys(async (keySet) => {
      const found = await checkSignature(receipt, keySet);
      if (found === signature) return;
      signature = found;
      render();
      if (texts !== undefined || ["noKeys", "failed"].includes(found)) return;
      texts = await fetchTexts();
      render();
    });
  }
}
