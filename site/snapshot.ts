import { type Config, type Entry, loadConfig, tlsFilesOf } from "./config/load.ts";
import { normalisePath } from "./config/site-config.ts";
import { DNS_LABEL, type SiteMatch } from "./config/site-table.ts";
import type { SiteOptions } from "./core/options.ts";
import { Site } from "./core/site.ts";
import { type OnFault, tolerate } from "./errors/tolerate.ts";
import type { AccessRules } from "./files/access-rules.ts";
import type { FileAccess } from "./files/access.ts";
import { ChangeTracker } from "./files/changes.ts";
import type { OnNotice, SiteFile } from "./files/site-file.ts";
import type { SiteFolder } from "./files/tree.ts";
import { type LoadedPlugin, loadPlugins } from "./plugins/load.ts";
import { SiteServices } from "./services.ts";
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
type WalkEntry =
  & { names: string[] }
  & (
    | { is: "folder"; folder: SiteFolder }
    | { is: "file"; file: SiteFile }
    /** A folder that is not entered, as symlinks have led there before. */
    | { is: "repeat"; folder: SiteFolder }
  );

/** Symlinks can make endless paths to one folder even without a loop. Only these are walked. */
const MAX_SYMLINK_VISITS = 4;

/** A root as the server sees it at one moment. It runs no site code, and watches nothing. */
export class RootSnapshot implements AsyncDisposable {
  readonly config: Config;
  readonly rules: AccessRules;
  readonly #options: SiteOptions;
  readonly #services: SiteServices;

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

  private constructor(options: SiteOptions, plugins: LoadedPlugin[], onFault?: OnFault) {
    this.#options = options;
    this.config = loadConfig(options.root, options.dataLimits, onFault);
    const changes = new ChangeTracker(Infinity, options.log);
    changes.close();
    this.#services = new SiteServices(options, changes, plugins, neverServes);
    this.rules = this.#services.rules;
    this.rules.useConfig(this.config);
    for (const path of tlsFilesOf(this.config, options.root)) this.rules.withheld.add(path);
  }

  open({ site, dir }: Pick<SiteMatch, "site" | "dir">, onNotice: OnNotice = () => {}): Site {
    return new Site(site, dir, this.rules, new SiteSpace(this.#options, dir), onNotice);
  }

  /** The sites of one entry: one, or for a `$1` as many as there are folders that fit. */
  sitesOf(entry: Entry): SnapshotSite[] {
    const { site: config, key, node } = entry, dir = normalisePath(config.dir);
    const servesOverTls = config.redirect === "https" && node?.field("dir") &&
      (key.kind === "expression" || key.scheme !== "http");
    if (config.redirect !== undefined && !servesOverTls) {
      const space = new SiteSpace(this.#options, dir);
      return [{ entry, site: new Site(config, undefined, this.rules, space) }];
    }
    if (!dir.includes("$1")) return [{ entry, dir, site: this.open({ site: config, dir }) }];
    return this.#labels(dir).flatMap((label) => {
      const filled = dir.replaceAll("$1", label), site = this.open({ site: config, dir: filled });
      return site.access ? [{ entry, dir: filled, label, site }] : [];
    });
  }

  /** All in a site's folder that its owner could name, whatever `serve.allow` says. */
  *walk(access: FileAccess, onFault: OnFault, onNotice?: OnNotice): Generator<WalkEntry> {
    const visits = new Map<string, number>();
    const pending = [{
      folder: access.root,
      names: [] as string[],
      above: [] as string[],
      linked: false,
    }];
    for (let next = pending.pop(); next; next = pending.pop()) {
      const { folder, names, linked } = next, { real } = folder;
      const visit = linked ? (visits.get(real.path) ?? 0) + 1 : 0;
      if (linked) visits.set(real.path, visit);
      if (next.above.includes(real.path) || visit > MAX_SYMLINK_VISITS) {
        yield { is: "repeat", folder, names };
        continue;
      }
      yield { is: "folder", folder, names };
      const above = [...next.above, real.path], inner: SiteFolder[] = [];
      for (const name of real.names) {
        const entry = tolerate(onFault, () => see(access, folder, [...names, name], onNotice));
        if (entry?.is === "folder") inner.push(entry.folder);
        else if (entry) yield entry;
      }
      for (const folder of inner.reverse()) {
        const { name } = folder;
        pending.push({
          folder,
          names: [...names, name],
          above,
          linked: linked || real.isLink(name),
        });
      }
    }
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#services[Symbol.asyncDispose]();
  }

  /** What `$1` may stand for, going by the names at the first place where it is used. */
  #labels(dir: string): string[] {
    const parts = dir.split("/"), at = parts.findIndex((part) => part.includes("$1"));
    const [start, ...rest] = parts[at].split("$1").map((text) => RegExp.escape(text));
    const pattern = new RegExp(`^${start}(?<label>.+)${rest.join("\\k<label>")}$`);
    const names = this.rules.tree.documentRoot(parts.slice(0, at).join("/") || ".")?.real.names ??
      [];
    return names.flatMap((name) => pattern.exec(name)?.groups?.label ?? [])
      .filter((label) => DNS_LABEL.test(label));
  }
}

function see(
  access: FileAccess,
  folder: SiteFolder,
  names: string[],
  onNotice?: OnNotice,
): WalkEntry | undefined {
  const name = names.at(-1)!, inner = access.enter(folder, name);
  if (inner) return { is: "folder", folder: inner, names };
  const file = access.fileForOwner(folder, name, onNotice);
  return file && { is: "file", file, names: names.slice(0, -1) };
}

function neverServes(): never {
  throw new Error("A snapshot answers no request");
}
