import { parseBody } from "../core/content.ts";
import { ByteCollector } from "../util/bytes.ts";

/** How much a request may read whole, and the error for more. */
export interface Bound {
  readonly maxBody: number;
  tooLarge(): Error;
}

/** The ways to read a body whole, all by way of `bytes`, which alone has to mind the limit. */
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
export function bounded(request: Request, bound: Bound): Request {
  return Object.assign(request, WHOLE_READS, {
    bytes: () => readStream(request, bound),
    clone: () => bounded(Request.prototype.clone.call(request), bound),
  });
}

export function bodyUsed(): TypeError {
  return new TypeError("Cannot read the request's body: it has been read already");
}

/** Reads a request's stream to its end, within the limit. */
export async function readStream(request: Request, bound: Bound): Promise<Uint8Array<ArrayBuffer>> {
  if (request.bodyUsed) throw bodyUsed();
  const read = new ByteCollector();
  // Cancelling one branch of a clone would wait for the other.
  for await (const bytes of request.body?.values({ preventCancel: true }) ?? []) {
    if (read.size + bytes.length > bound.maxBody) throw bound.tooLarge();
    read.add(bytes);
  }
  return new Uint8Array(read.take());
}
