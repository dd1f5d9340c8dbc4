import type { Transform } from "node:stream";
import { listOf, parseParameter, splitField } from "../core/fields.ts";

export type Encoding = "br" | "zstd" | "gzip";

/** Each encoding with the ending of its precompressed files, best first. */
export const PRECOMPRESSED_EXTENSIONS: Readonly<Record<Encoding, string>> = {
  br: ".br",
  zstd: ".zst",
  gzip: ".gz",
};

const ENCODINGS = Object.keys(PRECOMPRESSED_EXTENSIONS) as Encoding[];

/** The encodings that a client takes, the one it likes best first (RFC 9110, 12.5.3). */
export function acceptedEncodings(header: string): Encoding[] {
  const weights = new Map<string, number>();
  for (const item of listOf(header)) {
    const [name, ...parameters] = splitField(item, ";");
    const q = parameters.map(parseParameter).find(([key]) => key === "q");
    const weight = q ? Number(q[1]) || 0 : 1;
    weights.set(name === "x-gzip" ? "gzip" : name, weight);
  }
  const weigh = (encoding: Encoding): number => weights.get(encoding) ?? weights.get("*") ?? 0;
  const plain = weights.get("identity") ?? 0;
  return ENCODINGS
    .filter((encoding) => weigh(encoding) > 0 && weigh(encoding) >= plain)
    .sort((a, b) => weigh(b) - weigh(a));
}

/** A compressor that works off the event loop. `quick` suits output that is not kept. */
export async function createCompressor(encoding: Encoding, quick: boolean): Promise<Transform> {
  const zlib = await import("node:zlib"), { constants } = zlib;
  const chunkSize = 64 * 1024;
  if (encoding === "gzip") return zlib.createGzip({ chunkSize, level: quick ? 2 : 6 });
  if (encoding === "zstd") {
    const params = { [constants.ZSTD_c_compressionLevel]: quick ? 1 : 6 };
    return zlib.createZstdCompress({ chunkSize, params });
  }
  const params = {
    [constants.BROTLI_PARAM_QUALITY]: quick ? 2 : 6,
    [constants.BROTLI_PARAM_LGWIN]: 20,
  };
  return zlib.createBrotliCompress({ chunkSize, params });
}
