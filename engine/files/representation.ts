import type { Validators } from "./conditions.ts";
import type { Encoding } from "./encodings.ts";
import type { Form } from "./form.ts";
import type { OpenFile } from "./open-file.ts";
import type { FileStat } from "./stat.ts";

/** The bytes that would be sent for a file: as it is, or in some encoding. */
export interface Representation extends Validators {
  /** The file that it comes from, as it was when it was opened. */
  stat: FileStat;
  size: number;
  /** The content of a small file. */
  bytes?: Uint8Array;
  /** A large file, which is open for one response. */
  file?: OpenFile;
  form: Form;
  encoding?: Encoding;
  /** The file's first bytes, if it may not be the version that was looked up. */
  unjudgedStart?: Uint8Array;
  /** The tag that a very large file has on this machine until it has been hashed. */
  localTag?: string;
}

/** Each encoding has other bytes, and so a tag of its own (RFC 9110, 8.8.3.3). */
export function encodedTag(etag: string, encoding: Encoding): string {
  return `${etag.slice(0, -1)}-${encoding}"`;
}

/** A time in the future is not allowed (RFC 9110, 8.8.2.1). */
export function lastModifiedOf({ modified }: FileStat): string {
  return new Date(Math.min(modified, Date.now())).toUTCString();
}
