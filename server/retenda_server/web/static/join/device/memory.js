// One invitation's record in this browser's storage. Tabs share it, so it is read before each use.

import { spellings } from "./invitation.js";

/** `isLasting` turns false where the browser refuses storage: the record then ends with the tab. */
export function openMemory(token) {
  const keys = spellings(token).map((each) => `retenda.invitation.${fingerprint(each)}`);
  let [key] = keys;
  let text = null;

  function withStorage(use) {
    try {
      if (memory.isLasting) use(localStorage);
    } catch {
      memory.isLasting = false;
    }
  }

  const memory = {
    isLasting: true,
    /** What is stored. In place of a record it may be only `trustee`, or only `isRevoking`. */
    peek() {
      withStorage((storage) => (text = storage.getItem(key)));
      try {
        return JSON.parse(text);
      } catch {
        return null;
      }
    },
    read() {
      const record = memory.peek();
      return record?.journal ? record : null;
    },
    write(record) {
      text = JSON.stringify(record);
      withStorage((storage) => storage.setItem(key, text));
    },
    wipe() {
      text = null;
      memory.isLasting = true; // Storage that has filled up may still hold an older record.
      withStorage((storage) => storage.removeItem(key));
    },
  };
  withStorage((storage) => (key = keys.find((each) => storage.getItem(each)) ?? key));
  return memory;
}

// FNV-1a, to tell invitations apart without storing a credential. Plain http has no SHA-256.
function fingerprint(token) {
  let hash = 0xcbf29ce484222325n;
  for (const byte of new TextEncoder().encode(token)) {
    hash = BigInt.asUintN(64, (hash ^ BigInt(byte)) * 0x100000001b3n);
  }
  return hash.toString(16);
}
