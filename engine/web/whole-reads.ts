import { parseBody } from "../core/content.ts";
import { Blob, Request, Response, TextDecoder } from "../runtime/globals.ts";
import { ByteCollector } from "../util/bytes.ts";

/** How much a request may read whole, and the error for more. */
export interface BodyLimit {
  readonly maxBody: number;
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
  const read = new ByteCollector();
  // Cancelling one branch of a clone would wait for the other.
  for await (const bytes of request.body?.values({ preventCancel: true }) ?? []) {
    if (read.size + bytes.length > limit.maxBody) throw limit.tooLarge();
    read.add(bytes);
  }
  return new Uint8Array(read.take());
}
