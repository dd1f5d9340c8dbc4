import { type Claimant, IncomingBody } from "../core/body.ts";
import { ownBytes, parseBody } from "../core/content.ts";
import type { Exchange } from "../core/exchange.ts";
import { Blob, Request, Response, TextDecoder } from "../runtime/globals.ts";

/** How much a request may read whole, and the error for more. */
export interface BodyLimit {
  readonly maxBody: number;
  readonly claimant?: Pick<Exchange, "claim" | "body">;
  tooLarge(): Error;
}

/** The ways to read a body whole, all built on `bytes`, so that only it has to check the limit. */
export const WHOLE_READS = {
  async arrayBuffer(this: Request): Promise<ArrayBuffer> {
    return (await this.bytes()).buffer;
  },
  async blob(this: Request): Promise<Blob> {
    return new Blob([await this.bytes()], { type: this.headers.get("content-type") ?? "" });
  },
  async text(this: Request): Promise<string> {
    return new TextDecoder().decode(await this.bytes());
  },
  async json(this: Request): Promise<unknown> {
    const text = await this.text();
    return parseBody("JSON", () => JSON.parse(text));
  },
  async formData(this: Request): Promise<FormData> {
    const headers = { "content-type": this.headers.get("content-type") ?? "" };
    const form = new Response(await this.bytes(), { headers });
    return parseBody("form data", () => form.formData());
  },
};

/** Has a real request, and its clones, refuse to read more than `maxBody` whole. */
export function withBodyLimit(request: Request, limit: BodyLimit): Request {
  return Object.assign(request, WHOLE_READS, {
    bytes: () => readStream(request, limit),
    clone: () => withBodyLimit(Request.prototype.clone.call(request), limit),
  });
}

export function bodyUsed(): TypeError {
  return new TypeError("Cannot read the request's body: it has been read already");
}

/** Reads a request's stream to its end, within the limit. */
export async function readStream(
  request: Request,
  limit: BodyLimit,
): Promise<Uint8Array<ArrayBuffer>> {
  if (request.bodyUsed) throw bodyUsed();
  if (!request.body) return new Uint8Array(0);
  const { claimant, maxBody } = limit, source = claimant?.body;
  const body = pulledFrom(request.body, claimant, source?.length);
  // A clone's stream leaves a copy in its twin, so the body first arrives where it is held once.
  if (source && !await source.gather(maxBody)) throw limit.tooLarge();
  if (!await body.gather(maxBody)) throw limit.tooLarge();
  return ownBytes(body.held);
}

/** A stream as a body, which takes from it only what it has room for. */
export function pulledFrom(
  stream: ReadableStream<Uint8Array>,
  claimant?: Claimant,
  length = -1,
): IncomingBody {
  const reader = stream.getReader();
  let pulling = false;
  const body: IncomingBody = new IncomingBody(length, () => {
    if (pulling || !body.hasRoom) return;
    pulling = true;
    reader.read().then(({ done, value }) => {
      pulling = false;
      if (done) body.end();
      else body.push(value);
    }).catch((error) => body.fail(error));
  }, claimant);
  return body;
}
