import { constants, runInThisContext } from "node:vm";
import { html, raw } from "../../engine/util/markup.ts";
import { bare } from "../../engine/util/records.ts";
import type { SiteRequest } from "../core/request.ts";
import { FileFault } from "../errors/fault.ts";
import type { SiteFile } from "../files/site-file.ts";
import { resolveNames } from "./analysis/scopes.ts";
import { awaits, parseScript } from "./analysis/syntax.ts";
import type { Imports } from "./imports.ts";

/** Runs a template or a script for one request. `extra` is for the compiler's own use. */
export type Script = (request: SiteRequest, file: SiteFile, extra?: unknown) => unknown;

/** The name under which compiled code finds `extra`. */
export const EXTRA = "__dynserve";

const SCOPE =
  `socket, url, get, opt, deno, imports, params, user, store, topics, raw, html, ${EXTRA}`;

/** Compiles the body of an async function. Its lines keep their numbers in stack traces. */
export function compileScript(body: string, url: string, imports: Imports): Script {
  // The parser goes first, since the runtime's own syntax errors name no line.
  const program = parseScript(body), { free } = resolveNames(program);
  const uses = (name: string): boolean => free.has(name) || free.has("eval");
  // Code that never waits can answer within the read that brought its request.
  const kind = awaits(program) ? "async " : "";
  // Two functions, so that the code is free to declare a `url` or `html` of its own.
  const code = `((${SCOPE}) => (${kind}() => {${body}\n})())`;
  const importModuleDynamically = constants.USE_MAIN_CONTEXT_DEFAULT_LOADER;
  const run = runInThisContext(code, bare({ filename: url, importModuleDynamically })) as (
    ...scope: unknown[]
  ) => unknown;
  // Making a URL costs more than most templates do.
  const needsUrl = uses("url");
  const needsShared = uses("store") || uses("topics");
  return (request, file, extra) => {
    const { socket, opt, params, user } = request, url = needsUrl ? request.url : undefined;
    const store = needsShared && opt.store, topics = needsShared && opt.topics, get = file.path;
    return run(socket, url, get, opt, Deno, imports, params, user, store, topics, raw, html, extra);
  };
}

/** Turns the parser's error into a fault. `firstLine` is where the parsed text began. */
export function syntaxFault(error: unknown, file: string, firstLine = 1): unknown {
  if (!(error instanceof SyntaxError)) return error;
  const { loc } = error as { loc?: { line: number } };
  const cause = `SyntaxError: ${error.message.replace(/ \(\d+:\d+\)$/, "")}`;
  return new FileFault(file, cause, firstLine + (loc?.line ?? 1) - 1);
}
