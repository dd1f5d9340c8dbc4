import { basename, dirname, join } from "node:path";
import { Lru } from "../../engine/util/lru.ts";
import type { SiteConfig } from "../config/site-config.ts";
import type { Gate } from "../files/access.ts";
import { GuardedPaths } from "../files/guarded-paths.ts";
import { type Found, Lookup } from "../files/lookup.ts";
import { spellings } from "../files/secrets.ts";
import type { SiteFile } from "../files/site-file.ts";
import type { Place } from "../files/tree.ts";
import type { SiteSpace } from "../store/site-space.ts";

/** Characters of paths whose look-up one site remembers in an epoch: some 13,000 short ones. */
const MAX_REMEMBERED = 1024 * 1024;

/** One entry of the config with its folder, as they are during one epoch. */
export class Site {
  readonly config: SiteConfig;
  /** The site's folder; undefined when it is missing. */
  readonly home: Place | undefined;
  /** The config's headers, ready for a reply. */
  readonly fields: readonly string[];
  /** What `auth` guards, where that is only a part of the site. */
  readonly guarded: GuardedPaths | undefined;
  /** The module that `auth` names, if it exists. */
  readonly authModule: SiteFile | undefined;
  /** Its `store` and `topics`. */
  readonly space: SiteSpace;
  readonly #gate: Gate;
  readonly #lookup: Lookup | undefined;
  readonly #found = new Lru<string, Found>(MAX_REMEMBERED);

  constructor(config: SiteConfig, home: Place | undefined, gate: Gate, space: SiteSpace) {
    this.space = space;
    this.config = config;
    this.home = home;
    this.fields = config.headers.flatMap(([name, value]) => [name.toLowerCase(), value]);
    this.#gate = gate;
    this.#lookup = home && new Lookup(gate, home, config);
    const { paths, module } = config.auth ?? {};
    this.guarded = home && paths && new GuardedPaths(gate, home, paths);
    this.authModule = module === undefined ? undefined : this.#source(module.split("/"));
  }

  /** What answers the segments below the site's prefix. `key` must tell such lists apart. */
  find(segments: readonly string[], key: string): Found | undefined {
    let found = this.#found.get(key);
    if (!found && (found = this.#lookup?.find(segments))) {
      if ("file" in found && this.withholds(found.file)) return undefined;
      this.#found.set(key, found, key.length + 64);
    }
    return found;
  }

  /** A file that the config names, relative to the site's folder. */
  file(path: string): SiteFile | undefined {
    return this.home && this.#gate.namedAt(this.home, this.home, path.split("/"));
  }

  folder(names: readonly string[]): Place | undefined {
    return this.home && this.#gate.walk(this.home, this.home, names);
  }

  /** Whether a file is the `auth` module or a leftover of it, which no visitor may reach. */
  withholds({ stat: { path } }: SiteFile): boolean {
    const own = this.authModule?.stat.path;
    return own !== undefined && dirname(own) === dirname(path) &&
      spellings(basename(path)).some((name) => name.replace(/^#/, "") === basename(own));
  }

  errorPage(status: number): SiteFile | undefined {
    const { errors } = this.config, place = this.folder(errors === "." ? [] : errors.split("/"));
    return place && this.#lookup!.ownerFile(place, String(status));
  }

  /** Code to load, which unlike a file to serve need not be of any kind. */
  #source(names: string[]): SiteFile | undefined {
    const name = names.at(-1)!, place = this.folder(names.slice(0, -1));
    const stat = place?.folder.child(name);
    if (!place || !stat || stat.isFolder) return undefined;
    return { name, path: join(place.path, name), stat, place, kind: undefined };
  }
}
