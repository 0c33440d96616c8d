// Seals a price list for a trustee: the twin of `seal_list` in `retenda_protocol.wire.list_sealing`.
// It is RFC 9180 in base mode, with DHKEM(P-256, HKDF-SHA256), HKDF-SHA256 and AES-128-GCM, put
// together from WebCrypto's ECDH, HMAC and AES-GCM. The names are those of sections 4 and 5.1.

import { parseMoney } from "../../kit/money.js";
import { MOST_STEPS } from "./price_list.js";
import { bytesOf, hexOf, sha256 } from "./signatures.js";

const CURVE = { name: "ECDH", namedCurve: "P-256" };
const HMAC = { name: "HMAC", hash: "SHA-256" };
const HASH_BYTES = 32;
const [KEM_ID, KDF_ID, AEAD_ID] = [[0, 0x10], [0, 1], [0, 1]];
const BASE_MODE = [0];

const joined = (...parts) =>
  Uint8Array.from(parts.flatMap((part) =>
    [...(typeof part === "string" ? new TextEncoder().encode(part) : part)]));

/** Rejects what is not a point of the curve. */
export const importSealKey = async (sealKey) =>
  crypto.subtle.importKey("raw", bytesOf(sealKey), CURVE, true, []);

export async function sealList(steps, { event, seat, trustee }) {
  const { enc, sharedSecret } = await encapsulate(await importSealKey(trustee.seal_key));
  const { key, nonce } = await keySchedule(sharedSecret, `retenda standing 1\n${event}\n${seat}`);
  const cipher = await crypto.subtle.importKey("raw", key, "AES-GCM", false, ["encrypt"]);
  const sealed = await crypto.subtle.encrypt({ name: "AES-GCM", iv: nonce }, cipher, padded(steps));
  return btoa(String.fromCharCode(...enc, ...new Uint8Array(sealed)));
}

/** What `leave` takes: with a trustee, also the sealed list and the digest that a proof will give. */
export async function listingOf(steps, welcome) {
  if (!welcome.trustee) return { steps };
  const sealed = await sealList(steps, welcome);
  return { steps, sealed, digest: hexOf(await sha256(bytesOf(sealed))) };
}

/** Pairs of little-endian int64 and then zeros, so that every list is equally long. */
function padded(steps) {
  const plain = new DataView(new ArrayBuffer(16 * MOST_STEPS));
  steps.forEach(([price, total], n) => {
    plain.setBigInt64(16 * n, parseMoney(price), true);
    plain.setBigInt64(16 * n + 8, BigInt(total), true);
  });
  return plain.buffer;
}

async function encapsulate(recipient) {
  const { subtle } = crypto;
  const exported = async (key) => new Uint8Array(await subtle.exportKey("raw", key));
  const { privateKey, publicKey } = await subtle.generateKey(CURVE, false, ["deriveBits"]);
  const dh = await subtle.deriveBits({ name: "ECDH", public: recipient }, privateKey, 256);
  const enc = await exported(publicKey);
  const { extract, expand } = labeledKdf(joined("KEM", KEM_ID));
  const prk = await extract(null, "eae_prk", new Uint8Array(dh));
  const context = joined(enc, await exported(recipient));
  return { enc, sharedSecret: await expand(prk, "shared_secret", context, HASH_BYTES) };
}

async function keySchedule(sharedSecret, info) {
  const { extract, expand } = labeledKdf(joined("HPKE", KEM_ID, KDF_ID, AEAD_ID));
  const context = joined(
    BASE_MODE, await extract(null, "psk_id_hash", ""), await extract(null, "info_hash", info));
  const secret = await extract(sharedSecret, "secret", "");
  return {
    key: await expand(secret, "key", context, 16),
    nonce: await expand(secret, "base_nonce", context, 12),
  };
}

/** WebCrypto's HKDF cannot extract and expand apart. Nothing here needs more than one block. */
const labeledKdf = (suiteId) => ({
  extract: (salt, label, ikm) =>
    hmac(salt ?? new Uint8Array(HASH_BYTES), joined("HPKE-v1", suiteId, label, ikm)),
  expand: async (prk, label, info, length) =>
    (await hmac(prk, joined([0, length], "HPKE-v1", suiteId, label, info, [1]))).slice(0, length),
});

async function hmac(secret, message) {
  const key = await crypto.subtle.importKey("raw", secret, HMAC, false, ["sign"]);
  return new Uint8Array(await crypto.subtle.sign(HMAC, key, message));
}
