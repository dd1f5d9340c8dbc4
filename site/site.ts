import { Lru } from "../engine/lru.ts";
import type { SiteConfig } from "./config/site-config.ts";
import type { Gate } from "./lookup/gate.ts";
import { type Found, Lookup } from "./lookup/lookup.ts";
import type { SiteFile } from "./lookup/site-file.ts";
import type { Place } from "./tree/tree.ts";

/** Characters of paths whose look-up one site remembers. */
const MAX_REMEMBERED = 256 * 1024;

/** One entry of the config with its folder, as they are during one epoch. */
export class Site {
  readonly config: SiteConfig;
  /** The site's folder; undefined when it is missing. */
  readonly home: Place | undefined;
  /** The config's headers, ready for a reply. */
  readonly fields: readonly string[];
  readonly #gate: Gate;
  readonly #lookup: Lookup | undefined;
  readonly #found = new Lru<string, Found>(MAX_REMEMBERED);

  constructor(config: SiteConfig, home: Place | undefined, gate: Gate) {
    this.config = config;
    this.home = home;
    this.fields = config.headers.flatMap(([name, value]) => [name.toLowerCase(), value]);
    this.#gate = gate;
    this.#lookup = home && new Lookup(gate, home, config.autoindex);
  }

  /** What answers the segments below the site's prefix. `key` must tell such lists apart. */
  find(segments: readonly string[], key: string): Found | undefined {
    let found = this.#found.get(key);
    if (!found && (found = this.#lookup?.find(segments))) {
      this.#found.set(key, found, key.length + 64);
    }
    return found;
  }

  /** A file that the config names, relative to the site's folder. */
  file(path: string): SiteFile | undefined {
    return this.home && this.#gate.namedAt(this.home, this.home, path.split("/"));
  }

  errorPage(status: number): SiteFile | undefined {
    const { home, config: { errors } } = this;
    const place = home && this.#gate.walk(home, home, errors === "." ? [] : errors.split("/"));
    return place && this.#lookup!.ownerFile(place, String(status));
  }
}
