/** Below this size, making a view of words costs more than it saves. */
const MIN_WORDWISE_BYTES = 128;
const LITTLE_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 1;

/**
 * Masks or unmasks `bytes[from..to]` in place (RFC 6455, 5.3). The lowest byte of `key` meets the
 * first byte. Gives the key for the bytes that follow.
 */
export function mask(bytes: Uint8Array, from: number, to: number, key: number): number {
  let at = from;
  if (to - at >= MIN_WORDWISE_BYTES && LITTLE_ENDIAN) {
    for (; (bytes.byteOffset + at) % 4 !== 0; key = key >>> 8 | key << 24) bytes[at++] ^= key;
    const words = new Int32Array(bytes.buffer, bytes.byteOffset + at, (to - at >>> 4) * 4);
    for (let i = 0; i < words.length; i += 4) {
      words[i] ^= key;
      words[i + 1] ^= key;
      words[i + 2] ^= key;
      words[i + 3] ^= key;
    }
    at += words.byteLength;
  }
  for (; at < to; key = key >>> 8 | key << 24) bytes[at++] ^= key;
  return key;
}

/** The key that stands at `at`, in the form that `mask` takes. */
export function readKey(bytes: Uint8Array, at: number): number {
  return bytes[at] | bytes[at + 1] << 8 | bytes[at + 2] << 16 | bytes[at + 3] << 24;
}
