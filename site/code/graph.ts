import { createHash } from "node:crypto";
import { registerHooks } from "node:module";
import { dirname, isAbsolute, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { isWithin } from "../../engine/files/paths.ts";
import { type FileStat, statFile } from "../../engine/files/stat.ts";
import { URL } from "../../engine/runtime/globals.ts";
import { VERSION_QUERY } from "../errors/locate.ts";
import type { ChangeTracker } from "../files/changes.ts";
import { forgetCommonJs, resolveRequire, watchRequires } from "../runtime/common-js.ts";

/** One version of one file of site code. The runtime loads it once, under its own URL. */
export interface Version {
  readonly path: string;
  readonly url: string;
}

interface Node extends Version {
  stat: FileStat | undefined;
  readonly digest: string | undefined;
  /** By the path as imported, since a symlink on it may be repointed. */
  readonly imports: Map<string, Node>;
  /** What it has passed to `require`. The files among these are in `imports` too. */
  readonly required: Set<string>;
  /** The last epoch in which it and all below it were found unchanged. */
  checked: number;
  /** Whether code that runs has imported it, so that it may hold state worth keeping. */
  inUse: boolean;
}

/** Site code shares the server's own engine, so that `instanceof HttpError` holds. */
const ENGINE = fileURLToPath(new URL("../../engine", import.meta.url));
const NAMED_FILE = /file:\/\/\/(?:(?!file:\/\/\/)[^\s"?])+?(?=[?"]|:\d+:\d)/g;
const PATH_SPECIFIER = /^(?:\.{0,2}\/|file:)/;

/**
 * Knows which files site code imports. The runtime never reloads a URL, so a file gets a new one
 * when it, or anything below it, has changed; all others keep theirs, and with it their state.
 *
 * A version is current, or retired for good. Each file has at most one current version, and a
 * current version imports only current ones by the time that it is asked for. A retired version
 * keeps the imports that it had, so a request that is still running never mixes old and new code.
 */
export class ModuleGraph {
  /** Servers in one process share the runtime's modules, so each needs URLs of its own. */
  static #made = 0;

  readonly #changes: ChangeTracker;
  readonly #mark = `${VERSION_QUERY}${++ModuleGraph.#made}.`;
  readonly #current = new Map<string, Node>();
  /** Every version by its URL. An old one may still be running, and importing. */
  readonly #all = new Map<string, Node>();
  /** Counted for each file, so that every run uses the same URLs: the disk cache keeps them all. */
  readonly #counts = new Map<string, number>();
  #revision = 0;
  #checkedIn = -1;
  #hooks: { deregister(): void } | undefined;
  #requires: Disposable | undefined;

  constructor(changes: ChangeTracker) {
    this.#changes = changes;
    // This also renews the watches on folders that were replaced.
    changes.onSettled(() => this.#checkAll());
  }

  get epoch(): number {
    return this.#changes.epoch;
  }

  /** Differs whenever any site code has changed or been reset. Looks once in an epoch. */
  get revision(): number {
    this.#checkAll();
    return this.#revision;
  }

  /** The version of a file, given by its real path, that is right for now. */
  version(path: string): Version {
    return this.#node(path);
  }

  /** Makes the next `version` of this file a new one. */
  retire({ path, url }: Version): void {
    const node = this.#current.get(path);
    if (node?.url !== url) return;
    this.#forget(node);
    this.#changes.expire();
  }

  /** Retires a version that failed to load, and those of its imports that nothing else uses. */
  retry(version: Version): void {
    this.retire(version);
    for (const node of this.#closure(version)) if (!node.inUse) this.retire(node);
  }

  /** Notes that a version has loaded. False if a save came between two imports of one file. */
  accept(version: Version): boolean {
    const nodes = this.#closure(version);
    for (const node of nodes) node.inUse = true;
    return new Set(this.files(version)).size === nodes.size;
  }

  /** The real paths of a version and of all that it imports. */
  files(version: Version): string[] {
    return [...this.#closure(version)].map((node) => node.path);
  }

  /** Watches the files that a failed load names, which the resolve hook may never have seen. */
  watchNamed(error: unknown): void {
    if (!(error instanceof Error)) return;
    for (const [url] of String(error.message).matchAll(NAMED_FILE)) {
      try {
        const real = this.follow(fileURLToPath(url));
        if (real) this.#statAndWatch(real);
      } catch { /* It only looked like a file's URL. */ }
    }
  }

  /** Where a path leads now, if anywhere. */
  follow(path: string): string | undefined {
    try {
      return this.#changes.follow(path);
    } catch {
      return undefined; // Loading it will name the cause.
    }
  }

  /** Hears when a burst of changes on disk is over. */
  onSettled(listener: () => void): void {
    this.#changes.onSettled(listener);
  }

  /** The URL under which code that is no module runs, so that what it imports is kept fresh. */
  scriptUrl(path: string): string {
    this.#hook();
    return `${pathToFileURL(path).href}?${this.#mark}0`;
  }

  close(): void {
    this.#hooks?.deregister();
    this.#requires?.[Symbol.dispose]();
  }

  #checkAll(): void {
    if (this.#checkedIn === this.#changes.epoch) return;
    this.#checkedIn = this.#changes.epoch;
    for (const node of this.#current.values()) if (!this.#isCurrent(node)) this.#forget(node);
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
    const count = (this.#counts.get(path) ?? 0) + 1, stat = this.#statAndWatch(path);
    const node: Node = {
      path,
      url: `${pathToFileURL(path).href}?${this.#mark}${count}`,
      stat,
      digest: stat && digestOf(path),
      imports: new Map(),
      required: new Set(),
      checked: this.#changes.epoch,
      inUse: false,
    };
    if (count > 1) forgetCommonJs(path);
    this.#counts.set(path, count);
    this.#current.set(path, node);
    this.#all.set(node.url, node);
    return node;
  }

  #closure({ url }: Version): Set<Node> {
    const reached = new Set([this.#all.get(url)!]);
    for (const node of reached) for (const child of node.imports.values()) reached.add(child);
    return reached;
  }

  #isCurrent(root: Node): boolean {
    const { epoch } = this.#changes;
    if (root.checked === epoch) return true;
    const reached = new Set([root]);
    for (const node of reached) {
      if (node.checked === epoch) continue;
      if (this.#current.get(node.path) !== node || this.#hasChanged(node)) return false;
      for (const [path, child] of node.imports) {
        if ((this.follow(path) ?? path) !== child.path) return false;
        reached.add(child);
      }
    }
    for (const node of reached) node.checked = epoch;
    return true;
  }

  #hasChanged(node: Node): boolean {
    const stat = this.#statAndWatch(node.path, node.stat);
    if (stat === node.stat) return false;
    // With the same size and time, only the content tells a chmod from a write.
    if (stat?.stamp !== node.stat?.stamp || digestOf(node.path) !== node.digest) return true;
    node.stat = stat;
    return false;
  }

  #statAndWatch(path: string, known?: FileStat): FileStat | undefined {
    try {
      const stat = statFile(path, known);
      if (stat) [path, dirname(path)].forEach((each) => this.#changes.watchName(each));
      return stat;
    } catch {
      return undefined; // Loading it will name the cause.
    }
  }

  #hook(): void {
    this.#requires ??= watchRequires((parentPath, id) => this.#required(parentPath, id));
    this.#hooks ??= registerHooks({
      resolve: (specifier, context, next) => {
        const resolved = next(specifier, context), parent = context.parentURL;
        if (!parent?.includes(this.#mark) || !resolved.url.startsWith("file:")) return resolved;
        const url = new URL(resolved.url);
        if (url.search.includes(VERSION_QUERY) || isShared(specifier, fileURLToPath(url))) {
          return resolved;
        }
        return { ...resolved, url: this.#imported(parent, url) };
      },
    });
  }

  /** Notes a `require`, if it is site code that calls it. */
  #required(parentPath: string, id: string): void {
    const parent = this.#current.get(parentPath);
    if (!parent || parent.required.has(id)) return;
    const path = resolveRequire(parentPath, id);
    if (path === undefined) return;
    parent.required.add(id);
    // A built-in module has no path, and a native addon cannot be loaded twice.
    if (!isAbsolute(path) || path.endsWith(".node") || isShared(id, path)) return;
    this.#imported(parent.url, pathToFileURL(path));
  }

  /** Notes that `parentUrl` imports `url`, and gives the URL of the version that it is to get. */
  #imported(parentUrl: string, url: URL): string {
    const path = fileURLToPath(url), parent = this.#all.get(parentUrl.replace(/(\?[^&]*).*/, "$1"));
    // Reuse the version that the parent already has, at any depth, so that no request sees two.
    let child = parent?.imports.get(path);
    if (!child) {
      const real = this.follow(path) ?? path;
      if (isWithin(ENGINE, real)) return url.href;
      child = parent && this.#closure(parent).values().find((node) => node.path === real);
      child ??= this.#node(real);
      parent?.imports.set(path, child);
      if (!parent || parent.inUse) { for (const node of this.#closure(child)) node.inUse = true; }
    }
    return child.url + url.search.replace("?", "&");
  }
}

/** Packages are loaded once, whether they lie in `node_modules` or in the runtime's cache. */
function isShared(specifier: string, path: string): boolean {
  if (specifier.startsWith("npm:") || path.includes(`${sep}node_modules${sep}`)) return true;
  return !PATH_SPECIFIER.test(specifier) && path.includes(`${sep}npm${sep}`);
}

function digestOf(path: string): string | undefined {
  try {
    return createHash("sha256").update(Deno.readFileSync(path)).digest("base64");
  } catch {
    return undefined; // Loading it will name the cause.
  }
}
