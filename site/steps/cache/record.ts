import type { OutgoingHead } from "../../../engine/core/exchange.ts";
import { getField } from "../../../engine/core/fields.ts";
import type { Validators } from "../../../engine/files/conditions.ts";
import type { SiteRequest } from "../../core/request.ts";
import type { SiteFile } from "../../files/site-file.ts";
import { changesBetween, type FieldChanges } from "./field-changes.ts";
import { onFinalHead } from "./final-head.ts";
import { type Reuse, reuseOf } from "./policy.ts";
import { Recorder } from "./recorder.ts";

/** A file's response that may be kept. Routers and plugins work on it again at every hit. */
export interface Recorded extends Reuse {
  status: number;
  message: string;
  changes: FieldChanges;
  validators: Validators;
  content: Uint8Array;
  /** When the file was asked, and when it answered, by `performance.now()`. */
  askedAt: number;
  madeAt: number;
}

/**
 * Watches a file's response. It may be kept if the file asks for that, and the head that the client
 * gets does too. `done` is called once: with the response, or with nothing as soon as it is clear
 * that it may not be kept. There is no call for one that is cut short.
 */
export function record(
  request: SiteRequest,
  file: SiteFile,
  done: (recorded?: Recorded) => void,
): void {
  const { reply } = request, { exchange } = reply, before = reply.fields.slice();
  const askedAt = performance.now();
  // A router may send its head before the file's content has ended, or long after.
  let allowed: Omit<Recorded, "content"> | undefined, content: Uint8Array | undefined;
  let refused = false;
  const refuse = (): false => {
    if (!refused) done();
    refused = true;
    return false;
  };
  const finish = (): void => {
    if (allowed && content && !refused) done({ ...allowed, content });
  };

  const onHead = (head: OutgoingHead): boolean => {
    const { status, message, fields } = head;
    // A link or an error page may be answering in the file's place.
    const isOwn = exchange.owner === reply && request.file === file;
    if (!isOwn || getField(fields, "cache-control") === undefined) return refuse();
    const madeAt = performance.now(), own = reuseOf(head, madeAt - askedAt);
    if (!own) return refuse();
    // A header that the config gives to a whole site asks nothing.
    const changes = changesBetween(before, fields);
    const added = [...changes.set, ...changes.appended];
    if (!reuseOf({ ...head, fields: added }, 0)) return refuse();
    const etag = getField(fields, "etag") ?? "";
    const validators = { etag, lastModified: getField(fields, "last-modified") ?? "" };
    onFinalHead(exchange, head, (last) => {
      const final = last === head ? own : reuseOf(last, madeAt - askedAt);
      if (!final) return refuse();
      const lifetime = Math.min(own.lifetime, final.lifetime);
      const vary = [...new Set([...own.vary, ...final.vary])], { age } = own;
      allowed = { status, message, changes, validators, askedAt, madeAt, lifetime, age, vary };
      finish();
    });
    return !refused;
  };
  const onEnd = (whole: Uint8Array | undefined): void => {
    content = whole;
    if (whole) finish();
    else refuse();
  };
  exchange.sink = new Recorder(exchange.sink, { onHead, onEnd });
}
