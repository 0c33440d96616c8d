// Reads and checks a compact JWS, such as a receipt or a trustee's statement.

const ED25519 = { name: "Ed25519" };

/** From either alphabet of base64. */
export const bytesOf = (base64) =>
  Uint8Array.from(atob(base64.replace(/-/g, "+").replace(/_/g, "/")), (c) => c.charCodeAt(0));

export const hexOf = (bytes) => Array.from(bytes, (n) => n.toString(16).padStart(2, "0")).join("");

export const sha256 = async (bytes) =>
  new Uint8Array(await crypto.subtle.digest("SHA-256", Uint8Array.from(bytes)));

/** What it says, whoever signed it. One that cannot be read says nothing. */
export const claimsOf = (jws) => decodePart(jws, 1) ?? {};

/**
 * "passed" or "failed"; "noKeys" if `keySet` is null; or "noCrypto" where the browser has no
 * Ed25519, or keeps WebCrypto from a page that did not come over https.
 */
export async function checkSignature(jws, keySet) {
  if (!keySet) return "noKeys";
  if (!crypto.subtle) return "noCrypto";
  const [header, payload, signature, ...more] = jws.split(".");
  if (more.length || !["Ed25519", "EdDSA"].includes(decodePart(jws, 0)?.alg)) return "failed";
  const signed = new TextEncoder().encode(`${header}.${payload}`);
  for (const jwk of Array.isArray(keySet.keys) ? keySet.keys : []) {
    try {
      const key = await crypto.subtle.importKey("raw", bytesOf(jwk.x), ED25519, false, ["verify"]);
      if (await crypto.subtle.verify(ED25519, key, bytesOf(signature), signed)) return "passed";
    } catch (error) {
      if (error.name === "NotSupportedError") return "noCrypto";
    }
  }
  return "failed";
}

function decodePart(jws, index) {
  try {
    return JSON.parse(new TextDecoder().decode(bytesOf(jws.split(".")[index])));
  } catch {
    return null;
  }
}
