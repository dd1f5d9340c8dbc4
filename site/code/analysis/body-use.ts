import { isBuiltin } from "node:module";
import { sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { URL } from "../../../engine/runtime/globals.ts";
import { readText } from "../../data/text.ts";
import { Flow, type Source } from "./flow.ts";
import { parseModule, parseScript } from "./syntax.ts";
import { ANY_KEY, only, Value } from "./values.ts";

/**
 * What code needs of the request's body.
 *
 * - "whole": all of it, before the code runs.
 * - "stream": the code reads `socket.body` and never `client.data`, so it runs at once.
 * - "either": it may do both. It gets a body whole if that fits, and else as a stream.
 */
export type BodyUse = "whole" | "stream" | "either";

/** A module, or with `script` the body of a function that has `socket` in scope. */
export interface Entry {
  readonly path: string;
  readonly script?: string;
}

const PATH_SPECIFIER = /^(?:\.{0,2}\/|file:)/;
/** Larger files are bundles, which would take too long to parse. They count as packages. */
const MAX_SOURCE_BYTES = 1024 * 1024;

/**
 * Finds out by following the socket through the code and its imports. `follow` gives the real path
 * of each file that is looked at.
 */
export function findBodyUse(entry: Entry, follow: (path: string) => string): BodyUse {
  const socket = new Value(), client = new Value(), sources = new Map<string, Source | undefined>();
  socket.slot("client").add(client);
  const found = { body: false, data: false, dataElsewhere: false, socketLost: false };

  const flow = new Flow({
    load(specifier, from): Source | "built-in" | undefined {
      if (isBuiltin(specifier) || /^dynserve(?:\/|$)/.test(specifier)) return "built-in";
      if (!PATH_SPECIFIER.test(specifier)) return undefined;
      const path = fileURLToPath(new URL(specifier, pathToFileURL(from.path)));
      if (/\.(?:json|wasm)$/i.test(path)) return "built-in";
      if (path.includes(`${sep}node_modules${sep}`)) return undefined;
      return sources.getOrInsertComputed(path, () => readSource(follow(path)));
    },
    onRead(owner, key, { path }): void {
      if (owner === socket && key === "body") found.body = true;
      if (owner === socket && key === ANY_KEY) found.socketLost = true;
      if (owner !== client) return;
      if (key === "data" && path === entry.path) found.data = true;
      else if (key === "data" || key === ANY_KEY) found.dataElsewhere = true;
    },
    onEscape(values, to): void {
      if (values.has(socket) && to === "unknown") found.socketLost = true;
      // As in `JSON.stringify(socket.client)`.
      else if (values.has(client) && !values.has(socket)) found.dataElsewhere = true;
    },
  });

  try {
    const { path, script } = entry;
    const source = script === undefined ? readSource(path) : { path, program: parseScript(script) };
    if (!source) return "either";
    const { exports, outside } = flow.enter(source);
    if (script !== undefined) outside.slot("socket").add(socket);
    const settled = flow.settle(() => {
      for (const name of ["init", "default"]) flow.call(exports.read(name), [only(socket)]);
    });
    // Such as a proxy, or what a built-in function has made of the handler.
    const isHidden = exports.properties.has("default") &&
      !exports.read("default").values().some(({ code }) => code);
    if (!settled || isHidden) found.socketLost = true;
  } catch {
    return "either"; // The code is nested too deeply, or imports something that is no path.
  }
  if (found.data) return "whole";
  if (found.socketLost) return "either";
  if (!found.body) return "whole";
  return found.dataElsewhere ? "either" : "stream";
}

function readSource(path: string): Source | undefined {
  try {
    return { path, program: parseModule(readText(path, MAX_SOURCE_BYTES), path) };
  } catch {
    return undefined; // If the file is at fault, importing it will name the cause.
  }
}
