import { bodyTooLarge } from "../../engine/core/content.ts";
import { TextDecoder } from "../../engine/runtime/globals.ts";
import { bare } from "../../engine/util/records.ts";
import type { SiteRequest } from "../core/request.ts";
import type { BodyUse, Entry } from "./analysis/body-use.ts";
import type { ModuleGraph, Version } from "./graph.ts";

/**
 * Gives one version of a file the request's body in the way that its code needs.
 *
 * What it needs is unknown until the first request with a body, so other requests never pay for
 * the analysis. It is found out again when one of the files that were looked at has changed.
 */
export class BodyProvider {
  readonly #entry: Entry;
  readonly #graph: ModuleGraph;
  #known: { use: BodyUse; helpers: Version[] } | undefined;

  constructor(entry: Entry, graph: ModuleGraph) {
    this.#entry = entry;
    this.#graph = graph;
  }

  /** Sets `client.data`, for which the body must be in before site code runs; hence the promise. */
  provide(request: SiteRequest): void | Promise<void> {
    if (!hasBody(request)) return provideData(request, "whole");
    const use = this.#knownUse();
    if (use) return provideData(request, use);
    // The runtime never retries a failed import, so this first shows that files can be opened.
    Deno.openSync(this.#entry.path).close();
    return import("./analysis/body-use.ts").then(({ findBodyUse }) =>
      provideData(request, this.#knownUse() ?? this.#analyse(findBodyUse))
    );
  }

  #knownUse(): BodyUse | undefined {
    const isCurrent = (helper: Version): boolean => this.#graph.version(helper.path) === helper;
    return this.#known?.helpers.every(isCurrent) ? this.#known.use : undefined;
  }

  #analyse(find: typeof import("./analysis/body-use.ts").findBodyUse): BodyUse {
    const helpers: Version[] = [];
    const use = find(this.#entry, (path) => {
      const real = this.#graph.follow(path) ?? path;
      helpers.push(this.#graph.version(real));
      return real;
    });
    this.#known = { use, helpers };
    return use;
  }
}

/** As `BodyProvider.provide`, for code whose needs are known. */
export function provideData(request: SiteRequest, use: BodyUse): void | Promise<void> {
  const { client } = request.socket, { body, maxBody } = request.reply.exchange;
  if (!body || !hasBody(request)) {
    if (!Object.prototype.propertyIsEnumerable.call(client, "data")) client.data = "";
    return;
  }
  if (use === "stream") {
    const cause = "client.data is not kept for a file that reads socket.body; use socket.text()";
    return makeDataThrow(request, new TypeError(cause));
  }
  return body.gather(maxBody).then((whole) => {
    // A router may pass a large body on to a file that streams it.
    const mayStream = use === "either" || request.role === "router";
    if (!whole && mayStream) return makeDataThrow(request, bodyTooLarge(maxBody));
    if (!whole) throw bodyTooLarge(maxBody);
    const bytes = body.held;
    let text: string | undefined;
    define(request, () => text ??= new TextDecoder().decode(bytes), true);
  });
}

/** The error may be that the body was too large, so an error page must not read the body again. */
function hasBody({ reply, role }: SiteRequest): boolean {
  return reply.exchange.body !== null && role !== "error page";
}

function makeDataThrow(request: SiteRequest, error: Error): void {
  define(request, () => {
    throw error;
  }, false);
}

function define({ socket: { client } }: SiteRequest, get: () => string, enumerable: boolean): void {
  const set = (value: string): void => {
    Object.defineProperty(client, "data", bare({ value, writable: true, enumerable: true }));
  };
  Object.defineProperty(client, "data", bare({ get, set, enumerable, configurable: true }));
}
