import { statFile } from "../../engine/files/stat.ts";
import { DEFAULT_DATA_LIMITS, parseJson } from "../data/json.ts";
import { readText } from "../data/text.ts";
import { FileFault } from "../errors/fault.ts";
import { locateFault } from "../errors/locate.ts";
import { Lifetime } from "../store/lifetime.ts";
import { BodyProvider } from "./client-data.ts";
import type { ModuleGraph, Version } from "./graph.ts";

export type Exports = Readonly<Record<string, unknown>>;

/** One loaded version of a module that answers requests. */
export interface Instance {
  readonly version: Version;
  readonly exports: Exports;
  readonly body: BodyProvider;
  /** Ends when it has been disposed of. */
  readonly lifetime: Lifetime;
  /** The exports of the version that it replaces, until `init` has had them. */
  past: Exports | undefined;
  /** Whether `init` has had its request, or what waits for that. */
  started: boolean | Promise<void>;
}

export async function loadInstance(
  version: Version,
  past: Exports | undefined,
  graph: ModuleGraph,
): Promise<Instance> {
  // Names the cause, if the file cannot be read as text.
  readText(version.path);
  const exports = await load(version.url).catch((error) => {
    const { file = version.path, message } = locateFault(error);
    if (message.startsWith("SyntaxError")) [file, ...graph.files(version)].forEach(check);
    throw error;
  });
  const started = typeof exports.init !== "function";
  const lifetime = new Lifetime(), body = new BodyProvider({ path: version.path }, graph);
  return { version, exports, body, lifetime, past: started ? undefined : past, started };
}

async function load(url: string): Promise<Exports> {
  try {
    return await import(url);
  } catch (error) {
    // The runtime tries once to note a new package in the lock file, which is read-only in an image.
    if (!(error instanceof TypeError && /writing lockfile/.test(error.message))) throw error;
    return await import(url);
  }
}

/** Throws for the faults that the runtime reports without their cause or their place. */
function check(path: string): void {
  if (!/\.(?:[cm]?[jt]sx?|json)$/.test(path) || !statFile(path)) return;
  const text = readText(path);
  if (Deno.readFileSync(path).subarray(0, 2).includes(0)) {
    throw new FileFault(path, "the file is UTF-16; save it as UTF-8", 1);
  }
  if (!path.endsWith(".json")) return;
  try {
    JSON.parse(text);
  } catch (error) {
    const { message } = error as SyntaxError, line = /\(line (\d+)/.exec(message)?.[1];
    // Where the runtime names no line, the parser for data files does.
    if (!line) parseJson(text, path, DEFAULT_DATA_LIMITS);
    throw new FileFault(path, `SyntaxError: ${message}`, line ? Number(line) : undefined);
  }
}
