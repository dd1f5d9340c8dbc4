import { isUtf8 } from "node:buffer";

/**
 * Checks text of which more may follow. Gives the size of its whole characters, or -1 as soon as
 * nothing that follows could make it UTF-8.
 */
export function checkUtf8Start(bytes: Uint8Array): number {
  let last = bytes.length - 1;
  while (last > 0 && last > bytes.length - 4 && (bytes[last] & 0xc0) === 0x80) last--;
  const lead = bytes[last], size = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : lead >= 0xc0 ? 2 : 0;
  if (last + size <= bytes.length) return isUtf8(bytes) ? bytes.length : -1;

  // The last character is unfinished: it is good if some ending makes it so (RFC 3629, 4).
  const finished = new Uint8Array(size).fill(lead === 0xe0 || lead === 0xf0 ? 0xbf : 0x80);
  finished.set(bytes.subarray(last));
  return isUtf8(finished) && isUtf8(bytes.subarray(0, last)) ? last : -1;
}
