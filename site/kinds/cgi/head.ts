import { HttpError } from "../../../engine/core/errors.ts";
import {
  type Fields,
  getField,
  NOT_FIELD_TEXT,
  parseLength,
  removeField,
  TOKEN,
  trimBlanks,
} from "../../../engine/core/fields.ts";
import type { Limits } from "../../../engine/core/limits.ts";
import { asBuffer, ByteCollector } from "../../../engine/util/bytes.ts";
import { quote } from "../../../engine/util/text.ts";

/** What a script writes before its content (RFC 3875, 6.3). */
export interface ScriptHead {
  status?: number;
  message?: string;
  /** Without `Status`. */
  fields: Fields;
  length?: number;
  /** Content that came together with the head. */
  rest: Uint8Array;
}

const LF = 0x0a;
const STATUS_LINE = /^(?:HTTP\/\d(?:\.\d)? +)?(\d{3}(?:[ \t].*)?)$/;
const SINGLE = new Set(["status", "location", "content-type", "content-length"]);

/** Reads up to the empty line. Anything amiss is a 502, as soon as its line is there. */
export async function readHead(
  read: () => Promise<Uint8Array | null>,
  { maxHead, maxFields }: Pick<Limits, "maxHead" | "maxFields">,
): Promise<ScriptHead> {
  const fields: Fields = [], pending = new ByteCollector();
  let size = 0;
  for (let bytes; (bytes = await read());) {
    while (bytes.length > 0) {
      const end: number = bytes.indexOf(LF) + 1 || bytes.length;
      if ((size += end) > maxHead) {
        throw bad(`head is larger than maxHead (${maxHead} bytes)`);
      }
      pending.add(bytes.subarray(0, end));
      const whole = bytes[end - 1] === LF;
      bytes = bytes.subarray(end);
      if (!whole) break;
      const line = asBuffer(pending.take()).toString("latin1").replace(/\r?\n$/, "");
      if (line === "") return finish(fields, bytes);
      addField(fields, line);
      if (fields.length > 2 * maxFields) throw bad(`head has more than maxFields (${maxFields})`);
    }
  }
  throw bad(size === 0 ? "output is empty" : "output ended before the empty line after its head");
}

function addField(fields: Fields, line: string): void {
  const status = fields.length === 0 ? STATUS_LINE.exec(line)?.[1] : undefined;
  const colon = line.indexOf(":");
  const name = status ? "status" : line.slice(0, Math.max(colon, 0)).toLowerCase();
  if (!TOKEN.test(name) || NOT_FIELD_TEXT.test(line)) {
    throw bad(`line ${quote(line)} is not a header`);
  }
  if (SINGLE.has(name) && getField(fields, name) !== undefined) {
    throw bad(`head has ${quote(name)} twice`);
  }
  const value = trimBlanks(status ?? line.slice(colon + 1));
  // An empty field counts as not sent.
  if (value) fields.push(name, value);
}

function finish(fields: Fields, rest: Uint8Array): ScriptHead {
  if (fields.length === 0) throw bad('output has no header, such as "Content-Type: text/html"');
  const head: ScriptHead = { fields, rest };
  const status = getField(fields, "status"), length = getField(fields, "content-length");
  if (status !== undefined) {
    const [, code, message] = /^([2-9]\d\d)(?:[ \t]+(.*))?$/s.exec(status) ?? [];
    if (!code) throw bad(`status ${quote(status)} is not from 200 to 999`);
    Object.assign(head, { status: Number(code), message });
    removeField(fields, "status");
  }
  if (length !== undefined && Number.isNaN(head.length = parseLength(length))) {
    throw bad(`Content-Length ${quote(length)} is not a length`);
  }
  return head;
}

function bad(cause: string): HttpError {
  return new HttpError(502, `The script's ${cause}`);
}
