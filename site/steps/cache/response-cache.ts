import type { OutgoingHead } from "../../../engine/core/exchange.ts";
import { type Fields, getField, mergeFields } from "../../../engine/core/fields.ts";
import { failedCondition } from "../../../engine/files/conditions.ts";
import type { FileStat } from "../../../engine/files/stat.ts";
import { Lru } from "../../../engine/util/lru.ts";
import type { ModuleGraph } from "../../code/graph.ts";
import type { SiteConfig } from "../../config/site-config.ts";
import type { SiteHandler, Step } from "../../core/pipeline.ts";
import { authorityOf, type SiteRequest } from "../../core/request.ts";
import { perVersion } from "../../files/per-version.ts";
import type { SiteFile } from "../../files/site-file.ts";
import { addedFields, type Reuse, reuseOf } from "./policy.ts";
import { Recorder } from "./recorder.ts";

/** A kept response, with all that it was made from. */
interface CachedResponse extends Reuse {
  status: number;
  message: string;
  fields: Fields;
  content: Uint8Array;
  madeAt: number;
  /** What the file and all site code were at. */
  stat: FileStat;
  revision: number;
  config: SiteConfig;
}

/** What is known of a URL. Its responses are kept under its `id`, so that forgetting it drops all. */
interface CachedUrl {
  id: number;
  vary: string[];
  /** False when its last response could not be kept, so that none waits for another. */
  shared: boolean;
}

const BUDGET_BYTES = 32 * 1024 * 1024;
/** Roughly what an entry weighs besides its bytes. */
const OVERHEAD_BYTES = 512;
/** The longest that a request waits for another's run before it starts its own. */
const COLLAPSE_TIMEOUT_MS = 10_000;

/** Keeps the responses of dynamic files that ask for it. */
export class ResponseCache {
  readonly #graph: ModuleGraph;
  readonly #urls = new Lru<string, CachedUrl>(BUDGET_BYTES / 8);
  readonly #responses = new Lru<string, CachedResponse>(BUDGET_BYTES);
  readonly #running = new Map<string, Promise<void>>();
  /** Files that have given a response to keep. */
  readonly #cacheableFiles = new Set<string>();
  // Requests wait for one another only where that may pay, or a long poll would block its peers.
  readonly #mentionsAge = perVersion(({ path }) => /max-?age/i.test(Deno.readTextFileSync(path)));
  #count = 0;

  constructor(graph: ModuleGraph) {
    this.#graph = graph;
  }

  /** Answers from the cache, or else goes on and watches the response. Static files pass by. */
  readonly step: Step = (request, next) => {
    const file = request.target!.file!;
    if (!file.kind || request.role !== "main") return next(request);
    const { method, headers } = request.socket.client;
    const likely = this.#cacheableFiles.has(file.stat.path) || this.#mentionsAge(file.stat);
    if (method !== "GET" && method !== "HEAD") {
      if (likely && method !== "OPTIONS") this.#urls.delete(urlKey(request, file)); // RFC 9111, 4.4
    } else if (!headers.upgrade && !headers.range && !request.reply.exchange.body) {
      if (likely) return this.#share(request, file, next, performance.now() + COLLAPSE_TIMEOUT_MS);
      if (method === "GET") this.#record(request, file);
    }
    return next(request);
  };

  #share(
    request: SiteRequest,
    file: SiteFile,
    next: SiteHandler,
    until: number,
  ): void | Promise<void> {
    const { reply, socket } = request, url = urlKey(request, file), known = this.#urls.get(url);
    const key = known ? variantKey(request, known) : url;
    const kept = this.#responses.get(key);
    const current = kept?.stat.stamp === file.stat.stamp &&
      kept.stat.changed === file.stat.changed &&
      kept.revision === this.#graph.revision && kept.config === request.site.config;
    if (current && performance.now() - kept.madeAt < kept.lifetime) return replay(request, kept);

    const running = this.#running.get(key);
    if (running && performance.now() < until) {
      return running.then(() => reply.live ? this.#share(request, file, next, until) : undefined);
    }
    if (socket.client.method === "GET") {
      const leads = !running && known?.shared !== false;
      this.#record(request, file, leads ? this.#lead(key, socket.signal) : undefined);
    }
    return next(request);
  }

  /** Makes others with this key wait, and gives the function that lets them go on. */
  #lead(key: string, signal: AbortSignal): () => void {
    const { promise, resolve } = Promise.withResolvers<void>();
    const release = (): void => {
      clearTimeout(timer);
      if (this.#running.get(key) === promise) this.#running.delete(key);
      resolve();
    };
    const timer = setTimeout(release, COLLAPSE_TIMEOUT_MS);
    signal.addEventListener("abort", release);
    this.#running.set(key, promise);
    return release;
  }

  /** Watches the request's response, and keeps it if it asks for that. */
  #record(request: SiteRequest, file: SiteFile, release?: () => void): void {
    const { stat } = file, { revision } = this.#graph;
    const { reply } = request, { exchange } = reply, before = reply.fields.slice();
    const known = this.#cacheableFiles.has(file.stat.path)
      ? this.#urls.get(urlKey(request, file))
      : undefined;
    let kept: Omit<CachedResponse, "content"> | undefined;
    const onHead = ({ status, message, fields: all }: OutgoingHead): boolean => {
      // A link or an error page may be answering in the file's place.
      const asks = exchange.owner === reply && request.file === file &&
        getField(all, "cache-control") !== undefined;
      const fields = asks ? addedFields(all, before) : all;
      const reuse = asks ? reuseOf(status, all, fields) : undefined;
      if (!reuse) {
        if (release) onEnd(undefined);
        return false;
      }
      this.#cacheableFiles.add(file.stat.path);
      const { config } = request.site;
      kept = {
        ...reuse,
        status,
        message,
        fields,
        stat,
        revision,
        config,
        madeAt: performance.now(),
      };
      return true;
    };
    const onEnd = (content: Uint8Array | undefined): void => {
      const url = urlKey(request, file), latest = this.#urls.get(url);
      // Forgotten meanwhile means that a write has come in, which this response may not show.
      if (!known || latest) {
        this.#keep(request, url, latest, kept && content && { ...kept, content });
      }
      release?.();
    };
    exchange.sink = new Recorder(exchange.sink, { onHead, onEnd });
  }

  #keep(
    request: SiteRequest,
    url: string,
    earlier: CachedUrl | undefined,
    kept: CachedResponse | undefined,
  ): void {
    const vary = kept?.vary ?? earlier?.vary ?? [];
    const id = earlier && String(earlier.vary) === String(vary) ? earlier.id : ++this.#count;
    const known = { id, vary, shared: kept !== undefined };
    this.#urls.set(url, known, OVERHEAD_BYTES + url.length);
    if (!kept) return;
    const key = variantKey(request, known);
    this.#responses.set(
      key,
      kept,
      OVERHEAD_BYTES + key.length + kept.fields.join().length + kept.content.length,
    );
  }
}

function urlKey({ socket, path }: SiteRequest, file: SiteFile): string {
  // A router may have led one URL to several paths.
  return `${socket.type} ${authorityOf(socket)}${socket.client.path} ${path.raw} ${file.stat.path}`;
}

/** Each user has copies of their own, and a write by any of them drops all. */
function variantKey({ socket, user }: SiteRequest, { id, vary }: CachedUrl): string {
  return JSON.stringify([id, user, ...vary.map((name) => socket.client.headers[name])]);
}

function replay({ reply, socket }: SiteRequest, kept: CachedResponse): void {
  const { fields } = kept;
  mergeFields(reply.fields, fields, "own");
  socket.setHeader("age", kept.age + Math.floor((performance.now() - kept.madeAt) / 1000));
  const etag = getField(fields, "etag") ?? "",
    lastModified = getField(fields, "last-modified") ?? "";
  const unchanged = kept.status === 200 &&
    failedCondition(socket.client.headers, { etag, lastModified }) === 304;
  reply.status = unchanged ? 304 : kept.status;
  reply.message = unchanged ? undefined : kept.message;
  reply.end(kept.content);
}
