import type { Head } from "../../../engine/core/exchange.ts";
import { type Fields, getField, removeField } from "../../../engine/core/fields.ts";
import { failedCondition } from "../../../engine/files/conditions.ts";
import type { FileStat } from "../../../engine/files/stat.ts";
import { Lru } from "../../../engine/util/lru.ts";
import type { ModuleGraph } from "../../code/graph.ts";
import type { SiteConfig } from "../../config/site-config.ts";
import { authorityOf, type Visit } from "../../core/request.ts";
import { perVersion } from "../../files/per-version.ts";
import type { SiteFile } from "../../files/site-file.ts";
import type { Answer } from "../../kinds/kind.ts";
import { addedFields, type Reuse, reuseOf } from "./policy.ts";
import { Recorder } from "./recorder.ts";

/** A kept response, with all that it was made from. */
interface Kept extends Reuse {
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
interface Known {
  id: number;
  vary: string[];
  /** False when its last response could not be kept, so that none waits for another. */
  shared: boolean;
}

const BUDGET = 32 * 1024 * 1024;
/** Roughly what an entry weighs besides its bytes. */
const OVERHEAD = 512;
/** The longest that a request waits for another's run before it starts its own. */
const PATIENCE = 10_000;

/** Keeps the responses of dynamic files that ask for it. */
export class ResponseCache {
  readonly #graph: ModuleGraph;
  readonly #urls = new Lru<string, Known>(BUDGET / 8);
  readonly #kept = new Lru<string, Kept>(BUDGET);
  readonly #running = new Map<string, Promise<void>>();
  /** Files that have given a response to keep. */
  readonly #proven = new Set<string>();
  // Requests wait for one another only where that may pay, or a long poll would block its peers.
  readonly #mentionsAge = perVersion(({ path }) => /max-?age/i.test(Deno.readTextFileSync(path)));
  #count = 0;

  constructor(graph: ModuleGraph) {
    this.#graph = graph;
  }

  /** Answers from the cache, or else by `run`. */
  answer(visit: Visit, file: SiteFile, run: Answer): void | Promise<void> {
    const { method, headers } = visit.socket.client;
    const likely = this.#proven.has(file.stat.path) || this.#mentionsAge(file.stat);
    if (method !== "GET" && method !== "HEAD") {
      if (likely && method !== "OPTIONS") this.#urls.delete(urlKey(visit, file)); // RFC 9111, 4.4
    } else if (!headers.upgrade && !headers.range && !visit.reply.exchange.body) {
      if (likely) return this.#share(visit, file, run, performance.now() + PATIENCE);
      if (method === "GET") this.#record(visit, file);
    }
    return run(visit, file);
  }

  #share(visit: Visit, file: SiteFile, run: Answer, until: number): void | Promise<void> {
    const { reply, socket } = visit, url = urlKey(visit, file), known = this.#urls.get(url);
    const key = known ? variantKey(visit, known) : url;
    const kept = this.#kept.get(key);
    const current = kept?.stat.stamp === file.stat.stamp &&
      kept.stat.changed === file.stat.changed &&
      kept.revision === this.#graph.revision && kept.config === visit.site.config;
    if (current && performance.now() - kept.madeAt < kept.lifetime) return replay(visit, kept);

    const running = this.#running.get(key);
    if (running && performance.now() < until) {
      return running.then(() => reply.live ? this.#share(visit, file, run, until) : undefined);
    }
    if (socket.client.method === "GET") {
      const leads = !running && known?.shared !== false;
      this.#record(visit, file, leads ? this.#lead(key, socket.signal) : undefined);
    }
    return run(visit, file);
  }

  /** Makes others with this key wait, and gives the function that lets them go on. */
  #lead(key: string, signal: AbortSignal): () => void {
    const { promise, resolve } = Promise.withResolvers<void>();
    const release = (): void => {
      clearTimeout(timer);
      if (this.#running.get(key) === promise) this.#running.delete(key);
      resolve();
    };
    const timer = setTimeout(release, PATIENCE);
    signal.addEventListener("abort", release);
    this.#running.set(key, promise);
    return release;
  }

  /** Watches the visit's response, and keeps it if it asks for that. */
  #record(visit: Visit, file: SiteFile, release?: () => void): void {
    const { stat } = file, { revision } = this.#graph;
    const { reply } = visit, { exchange } = reply, before = reply.fields.slice();
    const known = this.#proven.has(file.stat.path)
      ? this.#urls.get(urlKey(visit, file))
      : undefined;
    let kept: Omit<Kept, "content"> | undefined;
    const onHead = ({ status, message, fields: all }: Head): boolean => {
      // A link or an error page may be answering in the file's place.
      const asks = exchange.owner === reply && visit.file === file &&
        getField(all, "cache-control") !== undefined;
      const fields = asks ? addedFields(all, before) : all;
      const reuse = asks ? reuseOf(status, all, fields) : undefined;
      if (!reuse) {
        if (release) onEnd(undefined);
        return false;
      }
      this.#proven.add(file.stat.path);
      const { config } = visit.site;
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
      const url = urlKey(visit, file), latest = this.#urls.get(url);
      // Forgotten meanwhile means that a write has come in, which this response may not show.
      if (!known || latest) this.#keep(visit, url, latest, kept && content && { ...kept, content });
      release?.();
    };
    exchange.sink = new Recorder(exchange.sink, { onHead, onEnd });
  }

  #keep(visit: Visit, url: string, earlier: Known | undefined, kept: Kept | undefined): void {
    const vary = kept?.vary ?? earlier?.vary ?? [];
    const id = earlier && String(earlier.vary) === String(vary) ? earlier.id : ++this.#count;
    const known = { id, vary, shared: kept !== undefined };
    this.#urls.set(url, known, OVERHEAD + url.length);
    if (!kept) return;
    const key = variantKey(visit, known);
    this.#kept.set(
      key,
      kept,
      OVERHEAD + key.length + kept.fields.join().length + kept.content.length,
    );
  }
}

function urlKey({ socket, path }: Visit, file: SiteFile): string {
  // A router may have led one URL to several paths.
  return `${socket.type} ${authorityOf(socket)}${socket.client.path} ${path.raw} ${file.stat.path}`;
}

/** Each user has copies of their own, and a write by any of them drops all. */
function variantKey({ socket, user }: Visit, { id, vary }: Known): string {
  return JSON.stringify([id, user, ...vary.map((name) => socket.client.headers[name])]);
}

function replay({ reply, socket }: Visit, kept: Kept): void {
  const { fields } = kept;
  for (let i = 0; i < fields.length; i += 2) {
    if (fields[i] !== "vary") removeField(reply.fields, fields[i]);
  }
  reply.fields.push(...fields);
  socket.setHeader("age", kept.age + Math.floor((performance.now() - kept.madeAt) / 1000));
  const etag = getField(fields, "etag") ?? "",
    lastModified = getField(fields, "last-modified") ?? "";
  const unchanged = kept.status === 200 &&
    failedCondition(socket.client.headers, { etag, lastModified }) === 304;
  reply.status = unchanged ? 304 : kept.status;
  reply.message = unchanged ? undefined : kept.message;
  reply.end(kept.content);
}
