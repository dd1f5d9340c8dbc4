import { Lru } from "../../engine/util/lru.ts";
import type { SiteConfig } from "../config/site-config.ts";
import type { AccessRules } from "../files/access-rules.ts";
import { FileAccess } from "../files/access.ts";
import { GuardedPaths } from "../files/guarded-paths.ts";
import { type Found, Lookup } from "../files/lookup.ts";
import type { OnNotice, SiteFile } from "../files/site-file.ts";
import type { SiteSpace } from "../store/site-space.ts";

/** Characters of paths whose look-up one site remembers in an epoch: some 13,000 short ones. */
const MAX_REMEMBERED_CHARS = 1024 * 1024;

/** One entry of the config with its folder. Each epoch of the `ChangeTracker` makes a new one. */
export class Site {
  readonly config: SiteConfig;
  /** The way to its files. Undefined when its folder is missing. */
  readonly access: FileAccess | undefined;
  /** The config's headers, ready for a reply. */
  readonly fields: readonly string[];
  /** What `auth` guards, where that is only a part of the site. */
  readonly guarded: GuardedPaths | undefined;
  /** Its `store` and `topics`. */
  readonly space: SiteSpace;
  readonly #onNotice: OnNotice;
  readonly #lookup: Lookup | undefined;
  readonly #found = new Lru<string, Found>(MAX_REMEMBERED_CHARS);

  /** `dir` is its folder, relative to `http/`. `onNotice` hears why files are withheld. */
  constructor(
    config: SiteConfig,
    dir: string | undefined,
    rules: AccessRules,
    space: SiteSpace,
    onNotice: OnNotice = rules.logNotice,
  ) {
    this.#onNotice = onNotice;
    const root = dir === undefined ? undefined : rules.tree.documentRoot(dir);
    const access = this.access = root && new FileAccess(rules, root, config);
    const paths = config.auth?.paths;
    this.config = config;
    this.space = space;
    this.fields = config.headers.flatMap(([name, value]) => [name.toLowerCase(), value]);
    this.#lookup = access && new Lookup(access, config, onNotice);
    this.guarded = access && paths && new GuardedPaths(access, paths);
  }

  /** What answers the segments below the site's prefix. `key` is their unique cache key. */
  find(segments: readonly string[], key: string): Found | undefined {
    let found = this.#found.get(key);
    if (!found && (found = this.#lookup?.find(segments))) {
      this.#found.set(key, found, key.length + 64);
    }
    return found;
  }

  /** A file that the config names, relative to the site's folder. */
  file(path: string | undefined): SiteFile | undefined {
    return path === undefined
      ? undefined
      : this.access?.fileForOwnerAt(path.split("/"), this.#onNotice);
  }

  router(): SiteFile | undefined {
    return this.access?.router(this.#onNotice);
  }

  errorPage(status: number): SiteFile | undefined {
    const { errors } = this.config;
    const folder = this.access?.walk(errors === "." ? [] : errors.split("/"));
    return folder && this.#lookup!.ownerFile(folder, String(status));
  }
}
