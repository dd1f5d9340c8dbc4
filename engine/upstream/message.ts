import type { IncomingBody } from "../body.ts";
import { fieldName, type Fields, fieldText } from "../fields.ts";
import type { ResponseHead } from "../http1/response.ts";
import { fieldLines } from "../http1/serialize.ts";

/** A request to another server. */
export interface UpstreamRequest {
  method: string;
  /** Path and query. */
  target: string;
  /** With `host`, and without framing, which follows from the body. */
  fields: Fields;
  /** Whole, or still arriving and so far unread. */
  body?: Uint8Array | IncomingBody;
}

export interface UpstreamResponse {
  head: ResponseHead;
  /** Reading it fails when it is cut short. */
  body: IncomingBody;
  /** Gives up the connection, whether or not the body has been read. */
  close(): void;
}

/** The head as text. Site code may have had a hand in any part, so all are checked. */
export function requestHead({ method, target, fields, body }: UpstreamRequest): string {
  const all = fields.map((part, i) => i % 2 ? fieldText(fields[i - 1], part) : fieldName(part));
  if (body && body.length < 0) all.push("transfer-encoding", "chunked");
  else if (body) all.push("content-length", String(body.length));
  all.push("connection", "close");
  const line = fieldText("the request line", `${method} ${target} HTTP/1.1`);
  return `${line}\r\n${fieldLines(all)}\r\n`;
}
