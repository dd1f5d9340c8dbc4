import { Buffer } from "node:buffer";
import { TextDecoder } from "../../engine/runtime/globals.ts";
import { NO_BYTES } from "../../engine/util/bytes.ts";

/** What may come before a doctype, then the doctype. A tag ahead of it would mean quirks mode. */
const PROLOG = /^(?:\uFEFF|\xEF\xBB\xBF)?(?:[\t-\r ]|<!--[^]*?-->|<\?[^>]*>)*(<!doctype[^>]*>)?/i;
const UNFINISHED = /^(?:<?$|<[!?]|\xEF\xBB?$)/;
const LONGEST_PROLOG = 64 * 1024;

/**
 * Puts a tag at the start of a page, whatever its charset. At the end, it would be lost in a page
 * that streams for ever, or in a comment that its author has yet to close.
 */
export class Splice {
  readonly #tag: string;
  readonly #type: string;
  #held: Uint8Array | undefined = NO_BYTES;

  /** `tag` is ASCII, and `type` the page's `Content-Type`. */
  constructor(tag: string, type: string) {
    this.#tag = tag;
    this.#type = type;
  }

  /** The bytes to send in place of these. They are held back until the tag's place is known. */
  push(bytes: Uint8Array, last: boolean): Uint8Array {
    if (!this.#held) return bytes;
    const page = this.#held = Buffer.concat([this.#held, bytes]);
    const wide = wideCharset(page, this.#type), start = page.subarray(0, LONGEST_PROLOG);
    const text = wide
      ? new TextDecoder(wide, { ignoreBOM: true }).decode(start, { stream: true })
      : start.toString("latin1");
    const [{ length }, doctype] = PROLOG.exec(text)!;
    const unsure = page.length < 2 || !doctype && UNFINISHED.test(text.slice(length));
    if (unsure && !last && page.length < LONGEST_PROLOG) return NO_BYTES;

    this.#held = undefined;
    const at = wide ? length * 2 : length,
      tag = Buffer.from(this.#tag, wide ? "utf16le" : "latin1");
    if (wide === "utf-16be") tag.swap16();
    return Buffer.concat([page.subarray(0, at), tag, page.subarray(at)]);
  }
}

/** UTF-16 is the only web charset that is not ASCII-compatible. A BOM overrides Content-Type. */
function wideCharset([first, second]: Uint8Array, type: string): string | undefined {
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  if (first === 0xef && second === 0xbb || !/charset="?utf-16/i.test(type)) return undefined;
  return /utf-16be/i.test(type) ? "utf-16be" : "utf-16le";
}
