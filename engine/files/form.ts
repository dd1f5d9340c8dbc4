import { Buffer, isUtf8 } from "node:buffer";
import { NO_BYTES } from "../util/bytes.ts";

/** What a file's bytes say of it, where its name could be wrong. */
export type Form = "utf-8" | "gzip" | "other";

/** How ISO-2022-JP switches to Japanese. It has only 7 bits, and so would pass for UTF-8. */
const SHIFT_TO_JIS = Buffer.from("\x1b$B");

/** The form of a whole file. */
export function formOf(bytes: Uint8Array): Form {
  const detector = new FormDetector();
  detector.add(bytes);
  return detector.end();
}

/** Finds the form of a file that is read in blocks. Once it is not UTF-8, it never is again. */
export class FormDetector {
  /** The form of what has been added so far. */
  form: Form = "utf-8";
  #begun = false;
  /** The start of a character that the next block is to finish. */
  #unfinished: Uint8Array = NO_BYTES;

  add(block: Uint8Array): void {
    if (!this.#begun) {
      this.#begun = true;
      if (block[0] === 0x1f && block[1] === 0x8b) this.form = "gzip";
      // UTF-16 without a byte-order mark may be valid UTF-8 too.
      else if (block[0] === 0 || block[1] === 0) this.form = "other";
    }
    if (this.form !== "utf-8") return;
    const bytes = this.#unfinished.length > 0
      ? Buffer.concat([this.#unfinished, block])
      : Buffer.from(block.buffer, block.byteOffset, block.length);
    const end = endOfWholeCharacters(bytes);
    this.#unfinished = new Uint8Array(bytes.subarray(end));
    if (!isUtf8(bytes.subarray(0, end)) || bytes.includes(SHIFT_TO_JIS)) this.form = "other";
  }

  end(): Form {
    return this.#unfinished.length > 0 ? "other" : this.form;
  }
}

function endOfWholeCharacters(bytes: Uint8Array): number {
  for (let have = 1; have <= Math.min(3, bytes.length); have++) {
    const byte = bytes[bytes.length - have];
    if (byte < 0xc0) continue;
    const needs = byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2;
    return have < needs ? bytes.length - have : bytes.length;
  }
  return bytes.length;
}
