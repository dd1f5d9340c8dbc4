import { Buffer } from "node:buffer";
import { createHash, randomBytes } from "node:crypto";
import { KiB, MiB } from "./report.ts";

/** Random bytes, so that a piece that is lost, repeated or out of place shows. */
export const LARGE: Buffer = randomBytes(8 * MiB);
export const SMALL: Buffer = randomBytes(KiB);
export const TEXT: Buffer = Buffer.from(randomBytes(24 * KiB).toString("hex"));

export const below = (bound: number): number => Math.floor(Math.random() * bound);
export const token = (): string => randomBytes(8).toString("hex");
export const digest = (bytes: Uint8Array | string): string =>
  createHash("sha256").update(bytes).digest("hex");

/** A stretch of `LARGE`, of 1 to `most` bytes. Small sizes are as likely as large ones. */
export function stretch(most: number): { from: number; to: number; bytes: Buffer } {
  const size = Math.ceil(most ** Math.random()), from = below(LARGE.length - size);
  return { from, to: from + size, bytes: LARGE.subarray(from, from + size) };
}

/** Throws unless the bytes are the same, and names the first that is not. */
export function same(got: Uint8Array, expected: Uint8Array | string): void {
  const wanted = typeof expected === "string" ? Buffer.from(expected) : expected;
  if (Buffer.compare(got, wanted) === 0) return;
  const at = got.findIndex((byte, i) => byte !== wanted[i]);
  const wrong = at < 0 ? "" : `, wrong from byte ${at}`;
  throw new Error(`Got ${got.length} bytes for ${wanted.length}${wrong}`);
}

/** Modules that answer with the digest of an upload, read as a stream or whole. */
export const UPLOADS: Record<string, string> = {
  "http/streamed.mod.ts": `import { createHash } from "node:crypto";
    export async function POST(request) {
      const hash = createHash("sha256");
      for await (const piece of request.body) hash.update(piece);
      return new Response(hash.digest("hex"));
    }`,
  "http/whole.mod.ts": `import { createHash } from "node:crypto";
    export default async (socket) =>
      socket.close(createHash("sha256").update(await socket.bytes()).digest("hex"));`,
};

export const ECHO = `export default async function (socket) {
  const ws = await socket.websocket();
  for await (const message of ws) await ws.send(message);
}`;
