import { join } from "node:path";
import { isWithin } from "../engine/files/paths.ts";
import { Answerer } from "./answerer.ts";
import { type Config, type Entry, loadConfig, tlsFilesOf } from "./config/load.ts";
import { normalisePath } from "./config/site-config.ts";
import { DNS_LABEL, type SiteMatch } from "./config/site-table.ts";
import type { SiteOptions } from "./core/options.ts";
import { Site } from "./core/site.ts";
import { type OnFault, tolerate } from "./errors/tolerate.ts";
import type { Gate } from "./files/access.ts";
import { Freshness } from "./files/freshness.ts";
import { isHiddenName } from "./files/secrets.ts";
import type { SiteFile } from "./files/site-file.ts";
import { type Place, Tree } from "./files/tree.ts";
import { type Loaded, loadPlugins } from "./plugins/load.ts";
import { SiteSpace } from "./store/site-space.ts";

/** An entry of the config with one of its folders. */
export interface SnapshotSite {
  entry: Entry;
  site: Site;
  /** Relative to `http/`; undefined when the entry only redirects. */
  dir?: string;
  /** The wildcard's label that names this folder. */
  label?: string;
}

/** Something met in a site's folder. `names` lead from there to the folder that it is, or is in. */
type Sight =
  & { names: string[] }
  & (
    | { is: "folder"; place: Place }
    | { is: "file"; file: SiteFile }
    /** A folder that is not entered, as symlinks have led there before. */
    | { is: "repeat"; place: Place }
    | { is: "broken symlink"; path: string; cause: string }
  );

/** Symlinks can make endless ways to one folder even without a loop. So many are followed. */
const MOST_WAYS = 4;

/** A root as the server sees it at one moment. It runs no site code, and watches nothing. */
export class RootSnapshot implements AsyncDisposable {
  readonly config: Config;
  readonly gate: Gate;
  readonly #options: SiteOptions;
  readonly #tree: Tree;
  readonly #answerer: Answerer;

  /**
   * Throws a fault of the config or the plugins, unless `onFault` takes it and the rest can still
   * be read. Plugins are imported for their kinds, but not started.
   */
  static async of(options: SiteOptions, onFault?: OnFault): Promise<RootSnapshot> {
    const plugins = await loadPlugins(options.plugins ?? [], options.root).catch((error) => {
      if (!onFault) throw error;
      onFault(error);
      return [];
    });
    return new RootSnapshot(options, plugins, onFault);
  }

  private constructor(options: SiteOptions, plugins: Loaded[], onFault?: OnFault) {
    this.#options = options;
    this.config = loadConfig(options.root, options.dataLimits, onFault);
    const freshness = new Freshness(Infinity, options.log);
    freshness.close();
    this.#tree = new Tree(options.root, freshness);
    this.#answerer = new Answerer(options, freshness, this.#tree, plugins);
    this.gate = this.#answerer.gate;
    for (const path of tlsFilesOf(this.config, options.root)) this.gate.withheld.add(path);
  }

  open({ site, dir }: Pick<SiteMatch, "site" | "dir">): Site {
    return new Site(site, this.#tree.home(dir), this.gate, new SiteSpace(this.#options, dir));
  }

  /** The sites of one entry: one, or for a `$1` as many as there are folders that fit. */
  sitesOf(entry: Entry): SnapshotSite[] {
    const { site: config, key, node } = entry, dir = normalisePath(config.dir);
    const servesOverTls = config.redirect === "https" && node?.field("dir") &&
      (key.kind === "expression" || key.scheme !== "http");
    if (config.redirect !== undefined && !servesOverTls) {
      const space = new SiteSpace(this.#options, dir);
      return [{ entry, site: new Site(config, undefined, this.gate, space) }];
    }
    if (!dir.includes("$1")) return [{ entry, dir, site: this.open({ site: config, dir }) }];
    return this.#labels(dir).flatMap((label) => {
      const filled = dir.replaceAll("$1", label), site = this.open({ site: config, dir: filled });
      return site.home ? [{ entry, dir: filled, label, site }] : [];
    });
  }

  /** All in a site's folder that the gate lets through, whatever `serve.allow` says. */
  *walk(home: Place, onFault: OnFault): Generator<Sight> {
    const ways = new Map<string, number>();
    const pending = [{ place: home, names: [] as string[], above: [] as string[], linked: false }];
    for (let next = pending.pop(); next; next = pending.pop()) {
      const { place, names, linked } = next, { folder } = place;
      const way = linked ? (ways.get(folder.path) ?? 0) + 1 : 0;
      if (linked) ways.set(folder.path, way);
      if (next.above.includes(folder.path) || way > MOST_WAYS) {
        yield { is: "repeat", place, names };
        continue;
      }
      yield { is: "folder", place, names };
      const above = [...next.above, folder.path], inner: Place[] = [];
      for (const name of folder.names) {
        const sight = tolerate(onFault, () => this.#see(home, place, name, names));
        if (sight?.is === "folder") inner.push(sight.place);
        else if (sight) yield sight;
      }
      for (const place of inner.reverse()) {
        const { name } = place;
        pending.push({
          place,
          names: [...names, name],
          above,
          linked: linked || folder.isLink(name),
        });
      }
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#answerer.close();
  }

  #see(home: Place, place: Place, name: string, names: string[]): Sight | undefined {
    const inner = this.gate.enter(home, place, name);
    if (inner) return { is: "folder", place: inner, names: [...names, name] };
    const file = this.gate.named(home, place, name);
    if (file) return { is: "file", file, names };
    if (isHiddenName(name) || !place.folder.isLink(name)) return undefined;
    const real = place.folder.child(name)?.path;
    if (real && [home, this.#tree.top].some(({ folder }) => isWithin(folder.path, real))) return;
    const cause = real ? "leads out of http/" : "leads to nothing, or round in a loop";
    return { is: "broken symlink", path: join(place.path, name), cause, names };
  }

  /** What `$1` may stand for, going by the names at the first place where it is used. */
  #labels(dir: string): string[] {
    const parts = dir.split("/"), at = parts.findIndex((part) => part.includes("$1"));
    const [start, ...rest] = parts[at].split("$1").map((text) => RegExp.escape(text));
    const pattern = new RegExp(`^${start}(?<label>.+)${rest.join("\\k<label>")}$`);
    const names = this.#tree.home(parts.slice(0, at).join("/") || ".")?.folder.names ?? [];
    return names.flatMap((name) => pattern.exec(name)?.groups?.label ?? [])
      .filter((label) => DNS_LABEL.test(label));
  }
}
