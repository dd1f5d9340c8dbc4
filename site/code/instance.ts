import type { Version } from "./graph.ts";
import { streamsBody } from "./client-data.ts";

export type Exports = Readonly<Record<string, unknown>>;

/** One loaded version of a module that answers requests. */
export interface Instance {
  readonly version: Version;
  readonly exports: Exports;
  /** Whether it reads the body as a stream. */
  readonly streams: boolean;
  /** The exports of the version that it replaces, until `init` has had them. */
  past: Exports | undefined;
  /** Whether `init` has had its request, or what waits for that. */
  started: boolean | Promise<void>;
}

export async function loadInstance(version: Version, past: Exports | undefined): Promise<Instance> {
  const exports: Exports = await import(version.url);
  const streams = streamsBody(Deno.readTextFileSync(version.path));
  const started = typeof exports.init !== "function";
  return { version, exports, streams, past: started ? undefined : past, started };
}
