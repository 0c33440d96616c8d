// The token in an invitation link: the twin of `retenda_client.invitation`.

const LONGER_THAN_WORDS = 32;
const USUAL_LENGTH = 52;

/** The token among whatever messengers and mail clients have put around it, or "". */
export function findToken(fragment) {
  const text = unescaped(fragment).replace(/_=_/g, " ").replace(/\p{Cf}/gu, "");
  // A word after = is a parameter's value, and a short one before = is its name.
  const words = [...text.matchAll(/(=?)([\w-]+)(?=(=?))/g)].filter(([, before]) => !before);
  const [, , token = ""] =
    words.find(([, , word]) => word.length >= LONGER_THAN_WORDS) ??
    words.find(([, , , after]) => !after) ?? [];
  // A dash or an underscore beyond the usual length is punctuation.
  return token.slice(0, USUAL_LENGTH) + token.slice(USUAL_LENGTH).replace(/[-_]+$/, "");
}

// Not `decodeURIComponent`, which throws at a stray %.
export const unescaped = (text) =>
  text.replace(/%(25)+/g, "%").replace(/(%[\da-f]{2})+/gi, (escapes) =>
    new TextDecoder().decode(Uint8Array.from(escapes.match(/\w\w/g), (hex) => parseInt(hex, 16))));

/** This token first, then the same with a trailing - or _ lost or put back. */
export function spellings(token) {
  const extend = (stem, room) =>
    [stem, ...(room ? ["-", "_"].flatMap((mark) => extend(stem + mark, room - 1)) : [])];
  return [token, ...extend(token.replace(/[-_]+$/, ""), 3)];
}
