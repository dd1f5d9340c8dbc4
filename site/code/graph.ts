import { registerHooks } from "node:module";
import { dirname, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { type FileFacts, fileFacts, unlessMissing } from "../../engine/files/facts.ts";
import type { Freshness } from "../tree/freshness.ts";
import { isWithin } from "../tree/paths.ts";

/** The query that marks a URL as site code, and tells its versions apart. */
export const MARK = "dynserve=";

/** One version of one file of site code. The runtime loads it once, under its own URL. */
export interface Version {
  readonly path: string;
  readonly url: string;
}

interface Node extends Version {
  facts: FileFacts | undefined;
  /** Kept only while the file's times are too new to vouch for its content. */
  text: string | undefined;
  /** By the path as imported, since a symlink on it may be repointed. */
  readonly imports: Map<string, Node>;
  /** The last epoch in which it and all below it were found unchanged. */
  checked: number;
}

/** Site code shares the server's own engine, so that `instanceof HttpError` holds. */
const ENGINE = fileURLToPath(new URL("../../engine", import.meta.url));

/**
 * Knows which files site code imports. The runtime never reloads a URL, so a file gets a new one
 * when it, or anything below it, has changed; all others keep theirs, and with it their state.
 */
export class ModuleGraph {
  readonly #freshness: Freshness;
  readonly #mark = `${MARK}${Math.random().toString(36).slice(2, 8)}.`;
  readonly #current = new Map<string, Node>();
  #count = 0;
  #revision = 0;
  #surveyed = -1;
  #hooks: { deregister(): void } | undefined;

  constructor(freshness: Freshness) {
    this.#freshness = freshness;
  }

  /** Differs whenever any site code has changed or been reset. Looks once in an epoch. */
  get revision(): number {
    if (this.#surveyed !== this.#freshness.epoch) {
      this.#surveyed = this.#freshness.epoch;
      for (const node of this.#current.values()) if (!this.#isCurrent(node)) this.#forget(node);
    }
    return this.#revision;
  }

  /** The version of a file, given by its real path, that is right for now. */
  version(path: string): Version {
    return this.#node(path);
  }

  /** Makes the next `version` of this file a new one. */
  retire({ path, url }: Version): void {
    if (this.#current.get(path)?.url !== url) return;
    this.#forget(this.#current.get(path)!);
    this.#freshness.expire();
  }

  /** The URL under which code that is no module runs, so that what it imports is kept fresh. */
  scriptUrl(path: string): string {
    this.#hook();
    return `${pathToFileURL(path).href}?${this.#mark}0`;
  }

  close(): void {
    this.#hooks?.deregister();
  }

  #forget(node: Node): void {
    this.#current.delete(node.path);
    this.#revision++;
  }

  #node(path: string): Node {
    const known = this.#current.get(path);
    if (known && this.#isCurrent(known)) return known;
    if (known) this.#forget(known);
    this.#hook();
    this.#freshness.watch(dirname(path), "flat");
    const facts = fileFacts(path);
    const node: Node = {
      path,
      url: `${pathToFileURL(path).href}?${this.#mark}${++this.#count}`,
      facts,
      text: facts && !facts.settled ? textOf(path) : undefined,
      imports: new Map(),
      checked: this.#freshness.epoch,
    };
    this.#current.set(path, node);
    return node;
  }

  #isCurrent(root: Node): boolean {
    const { epoch } = this.#freshness;
    if (root.checked === epoch) return true;
    const reached = new Set([root]);
    for (const node of reached) {
      if (node.checked === epoch) continue;
      if (this.#current.get(node.path) !== node || hasChanged(node)) return false;
      for (const [path, child] of node.imports) {
        if (realPath(path) !== child.path) return false;
        reached.add(child);
      }
    }
    for (const node of reached) node.checked = epoch;
    return true;
  }

  #hook(): void {
    this.#hooks ??= registerHooks({
      resolve: (specifier, context, next) => {
        const resolved = next(specifier, context), parent = context.parentURL;
        if (!parent?.includes(this.#mark) || !resolved.url.startsWith("file:")) return resolved;
        return { ...resolved, url: this.#imported(parent, new URL(resolved.url)) };
      },
    });
  }

  /** Notes that `parentUrl` imports `url`, and gives the URL of its current version. */
  #imported(parentUrl: string, url: URL): string {
    const path = fileURLToPath(url), real = realPath(path);
    const shared = isWithin(ENGINE, real) || real.includes(`${sep}node_modules${sep}`);
    if (shared || url.search.includes(MARK)) return url.href;
    const child = this.#node(real), parent = this.#current.get(fileURLToPath(parentUrl));
    if (parent?.url === parentUrl.split("&")[0]) parent.imports.set(path, child);
    return child.url + url.search.replace("?", "&");
  }
}

function hasChanged(node: Node): boolean {
  const facts = fileFacts(node.path, node.facts);
  if (facts === node.facts) return false;
  if (!facts || facts.stamp !== node.facts?.stamp) return true;
  // Same size and time, yet touched: only the content can tell, and unknown counts as changed.
  if (node.text === undefined || node.text !== textOf(node.path)) return true;
  node.facts = facts;
  if (facts.settled) node.text = undefined;
  return false;
}

function realPath(path: string): string {
  return unlessMissing(() => Deno.realPathSync(path)) ?? path;
}

function textOf(path: string): string | undefined {
  try {
    return Deno.readTextFileSync(path);
  } catch {
    return undefined; // Loading it will name the cause.
  }
}
