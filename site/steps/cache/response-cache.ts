import { failedCondition } from "../../../engine/files/conditions.ts";
import type { FileStat } from "../../../engine/files/stat.ts";
import { Lru } from "../../../engine/util/lru.ts";
import type { ModuleGraph } from "../../code/graph.ts";
import type { SiteConfig } from "../../config/site-config.ts";
import type { SiteHandler, Step } from "../../core/pipeline.ts";
import { authorityOf, type SiteRequest } from "../../core/request.ts";
import type { SiteFile } from "../../files/site-file.ts";
import { applyChanges, canApply } from "./field-changes.ts";
import { outermostOf } from "./final-head.ts";
import { Leaders } from "./leaders.ts";
import { record, type Recorded } from "./record.ts";
import { slotsOf, type Writes } from "./writes.ts";

/** What the file, all site code and the config were at when a response was made. */
interface Source {
  stat: FileStat;
  revision: number;
  config: SiteConfig;
}

/** A kept response. */
interface Copy extends Recorded {
  /** The clock of this worker's writes when the read began. */
  clock: number;
  /** With peers: the version that all workers' writes were at. */
  version: Promise<string | undefined> | undefined;
}

/** A URL that has given a response to keep. Its copies are under its `id`, so a new one drops all. */
interface CachedUrl extends Source {
  id: number;
  vary: string[];
  /** False when its last response could not be kept, so that none waits for another. */
  shareable: boolean;
}

const BUDGET_BYTES = 32 * 1024 * 1024;
/** Roughly what an entry weighs besides its bytes. */
const OVERHEAD_BYTES = 512;

/**
 * Keeps the responses of dynamic files that ask for it.
 *
 * A URL is unknown until it has given a response to keep, and then shareable or not by its last
 * one. Only requests for a shareable URL wait for each other. A copy answers only while it is fresh,
 * its source is unchanged, and no write to its URL has run since the read that made it began.
 */
export class ResponseCache {
  readonly #graph: ModuleGraph;
  readonly #writes: Writes;
  readonly #urls = new Lru<string, CachedUrl>(BUDGET_BYTES / 8);
  readonly #copies = new Lru<string, Copy>(BUDGET_BYTES);
  readonly #leaders = new Leaders();
  /** Files that have given a response to keep. Requests for the others need no key. */
  readonly #cacheableFiles = new Set<string>();
  #count = 0;

  constructor(graph: ModuleGraph, writes: Writes) {
    this.#graph = graph;
    this.#writes = writes;
  }

  /** Answers from the cache, or else goes on and watches the response. Static files pass by. */
  readonly step: Step = (request, next) => {
    const file = request.target!.file!;
    if (!file.kind || request.role !== "main") return next(request);
    const { method, headers } = request.socket.client;
    if (method !== "GET" && method !== "HEAD") return this.#writes.step(request, next);
    if (headers.upgrade || headers.range || request.reply.exchange.body) return next(request);
    return this.#read(request, file, next, true);
  };

  #read(
    request: SiteRequest,
    file: SiteFile,
    next: SiteHandler,
    mayWait: boolean,
  ): void | Promise<void> {
    const known = this.#known(request, file), { shared } = this.#writes, { reply } = request;
    if (!known) {
      this.#record(request, file);
      return next(request);
    }
    const slots = slotsOf(request), key = variantKey(request, known);
    const decide = (copy: Copy | undefined, version?: string): void | Promise<void> => {
      const answers = copy && this.#isCurrent(copy, slots) && canApply(reply.fields, copy.changes);
      if (answers) return replay(request, copy);
      // While a write runs, no response will be kept, so there is nothing to wait for.
      const isQuiet = shared ? version !== undefined : this.#writes.noneSince(slots, Infinity);
      if (!isQuiet) return next(request);
      const leader = known.shareable && mayWait && this.#leaders.waitFor(key, reply.exchange);
      if (leader) {
        return leader.then(() => reply.live ? this.#read(request, file, next, false) : undefined);
      }
      const leads = known.shareable && request.socket.client.method === "GET";
      const release = leads ? this.#leaders.lead(key, reply.exchange) : undefined;
      this.#record(request, file, version, release);
      return next(request);
    };
    if (!shared) return decide(this.#copies.get(key));
    return shared.version(slots).then(async (version) => {
      const copy = this.#copies.get(key);
      const isSame = version !== undefined && await copy?.version === version;
      if (reply.live) return decide(isSame ? copy : undefined, version);
    });
  }

  /** What is known of the request's URL, unless that came from an older source. */
  #known(request: SiteRequest, file: SiteFile): CachedUrl | undefined {
    if (!this.#cacheableFiles.has(file.stat.path)) return undefined;
    const known = this.#urls.get(urlKey(request, file));
    return known && isSameSource(known, this.#sourceOf(request, file)) ? known : undefined;
  }

  #sourceOf({ site: { config } }: SiteRequest, { stat }: SiteFile): Source {
    return { stat, revision: this.#graph.revision, config };
  }

  #isCurrent({ madeAt, lifetime, clock }: Copy, slots: number[]): boolean {
    return performance.now() - madeAt < lifetime && this.#writes.noneSince(slots, clock);
  }

  /** Watches the response, and keeps it if it may be. `version` is the store's, if it was asked. */
  #record(request: SiteRequest, file: SiteFile, version?: string, release?: () => void): void {
    if (request.socket.client.method !== "GET") return;
    const source = this.#sourceOf(request, file), { clock, shared } = this.#writes;
    // Copied now, since the file may change them, and its page is for those who sent the original.
    const headers = headersOf(request).map((each) => ({ ...each }));
    record(request, file, (recorded) => {
      release?.();
      if (!recorded) {
        const known = this.#known(request, file);
        if (known) known.shareable = false;
        return;
      }
      const known = this.#learn(request, file, source, recorded.vary), slots = slotsOf(request);
      if (!this.#writes.noneSince(slots, clock)) return;
      // The store is not asked before every read of an unknown URL, so it is asked afterwards.
      const seen = version ? Promise.resolve(version) : shared?.version(slots, recorded.askedAt);
      const key = variantKey(request, known, headers), { changes, content } = recorded;
      const weight = OVERHEAD_BYTES + key.length + JSON.stringify(changes).length + content.length;
      this.#copies.set(key, { ...recorded, clock, version: seen }, weight);
    });
  }

  /** Notes that the request's URL is shareable, and by which headers it varies. */
  #learn(request: SiteRequest, file: SiteFile, source: Source, vary: string[]): CachedUrl {
    const url = urlKey(request, file), earlier = this.#urls.get(url);
    const isSame = earlier && isSameSource(earlier, source) && `${earlier.vary}` === `${vary}`;
    const known = { ...source, id: isSame ? earlier.id : ++this.#count, vary, shareable: true };
    this.#cacheableFiles.add(file.stat.path);
    this.#urls.set(url, known, OVERHEAD_BYTES + url.length + vary.join().length);
    return known;
  }
}

function isSameSource(one: Source, other: Source): boolean {
  return one.stat.stamp === other.stat.stamp && one.stat.changed === other.stat.changed &&
    one.revision === other.revision && one.config === other.config;
}

function urlKey(request: SiteRequest, file: SiteFile): string {
  const { socket, askedPath, path } = request, target = request.publicPath(socket.client.path);
  // A router may lead one URL to several paths, and several to one.
  const route = `${askedPath.raw}${askedPath.query} ${path.raw} ${file.stat.path}`;
  return `${socket.type} ${authorityOf(socket)}${target} ${route}`;
}

/** The headers that the file sees and, if a router has made others, those that the client sent. */
function headersOf({ reply: { exchange } }: SiteRequest): Record<string, string>[] {
  const outermost = outermostOf(exchange), { headers } = exchange.client;
  return outermost === exchange ? [headers] : [headers, outermost.client.headers];
}

/** Each user has copies of their own. */
function variantKey(
  request: SiteRequest,
  { id, vary }: CachedUrl,
  headers = headersOf(request),
): string {
  return JSON.stringify([
    id,
    request.user,
    ...vary.map((name) => headers.map((each) => each[name])),
  ]);
}

function replay({ reply, socket }: SiteRequest, copy: Copy): void {
  applyChanges(reply.fields, copy.changes);
  socket.setHeader("age", copy.age + Math.floor((performance.now() - copy.madeAt) / 1000));
  const unchanged = copy.status === 200 &&
    failedCondition(socket.client.headers, copy.validators) === 304;
  reply.status = unchanged ? 304 : copy.status;
  reply.message = unchanged ? undefined : copy.message;
  reply.end(copy.content);
}
