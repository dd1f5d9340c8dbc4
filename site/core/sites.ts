import { HttpError } from "../../engine/core/errors.ts";
import { type FileStat, statFile } from "../../engine/files/stat.ts";
import { messageOf, quote } from "../../engine/util/text.ts";
import { type Authority, parseAuthority } from "../config/authority.ts";
import {
  type Config,
  configPath,
  type ConfigText,
  loadConfig,
  tlsFilesOf,
} from "../config/load.ts";
import type { SiteConfig } from "../config/site-config.ts";
import type { AccessRules } from "../files/access-rules.ts";
import { auditRoot } from "../files/audit.ts";
import { type ChangeTracker, PerEpoch } from "../files/changes.ts";
import { SiteSpace } from "../store/site-space.ts";
import type { SiteOptions } from "./options.ts";
import { Site } from "./site.ts";

/** The site that a request belongs to. */
export interface MatchedSite {
  site: Site;
  /** The normalised host. */
  host: string;
  /** The number of path segments in the site's prefix. */
  prefixLength: number;
}

/**
 * Keeps the config current, and finds the site of a request. There is always a good config: one
 * that fails to load, or is gone, leaves the last in force. It is checked once in each epoch.
 */
export class Sites {
  readonly #options: SiteOptions;
  readonly #changes: ChangeTracker;
  readonly #rules: AccessRules;
  /** The sites that were asked for in this epoch, by config entry and folder. */
  readonly #open: PerEpoch<Map<SiteConfig, Map<string, Site>>>;
  readonly #listeners: ((config: Config) => void)[] = [];
  #config: Config;
  #stat: FileStat | undefined;
  #lastMessage = "";
  #lastHost: { authority: string; address?: Authority } = { authority: "" };

  /** Throws when the config has a fault. */
  constructor(options: SiteOptions, changes: ChangeTracker, rules: AccessRules) {
    this.#options = options;
    this.#changes = changes;
    this.#rules = rules;
    this.#stat = this.#statConfig();
    this.#config = this.#loadFirst();
    this.#open = new PerEpoch(changes, () => {
      this.#reload();
      return new Map();
    });
    // Whoever edits the config should hear of a fault now, not when a visitor comes.
    changes.onSettled(() => this.#open.get());
  }

  get config(): Config {
    this.#open.get();
    return this.#config;
  }

  /** Calls `listener` now, and after each good reload. */
  watch(listener: (config: Config) => void): void {
    listener(this.config);
    this.#listeners.push(listener);
  }

  match(secure: boolean, authority: string, path: string): MatchedSite | undefined {
    // Most requests are for the same host as the one before, which then needs no parsing.
    if (authority !== this.#lastHost.authority) {
      this.#lastHost = { authority, address: parseAuthority(authority) };
    }
    const { address } = this.#lastHost;
    if (!address) throw new HttpError(400, `The host ${quote(authority)} is not valid`);
    const { host, port = secure ? 443 : 80 } = address;
    const match = this.config.match(secure ? "https" : "http", host, port, path);
    if (!match) return undefined;
    const prefixLength = match.prefix === "" ? 0 : match.prefix.split("/").length - 1;
    return { site: this.site(match.site, match.dir), host, prefixLength };
  }

  /** An entry of the config with one of its folders, relative to `http/`. */
  site(config: SiteConfig, dir: string): Site {
    const byDir = this.#open.get().getOrInsertComputed(config, newMap);
    let site = byDir.get(dir);
    if (!site) {
      site = new Site(config, dir, this.#rules, new SiteSpace(this.#options, dir));
      // Visitors choose a wildcard's label, so only folders that exist are remembered.
      if (site.access) byDir.set(dir, site);
    }
    return site;
  }

  #statConfig(): FileStat | undefined {
    void this.#rules.tree.top; // Starts the watches that tell of edits to the config.
    const path = configPath(this.#options.root), stat = path && statFile(path, this.#stat);
    if (!stat) return undefined;
    const real = this.#changes.follow(path);
    if (real) this.#changes.watchName(real);
    return stat;
  }

  #loadFirst(): Config {
    const { lastConfig } = this.#options;
    if (!lastConfig) return this.#load();
    try {
      // No config at all would open all of http/.
      if (this.#stat) return this.#load();
    } catch {
      // The workers that were running have told of the fault.
    }
    return this.#load(lastConfig);
  }

  #load(source?: ConfigText): Config {
    const { root, dataLimits, log } = this.#options;
    const config = loadConfig(root, dataLimits, undefined, source);
    for (const path of tlsFilesOf(config, root)) this.#rules.withheld.add(path);
    this.#rules.useConfig(config);
    auditRoot(root, config).then(
      (warnings) => warnings.forEach((line) => this.#rules.logOnce("warn", line)),
      (error) => log.warn(`Cannot look for ignored guards: ${messageOf(error)}`),
    );
    if (this.#isNewMessage(config.warnings.join())) {
      config.warnings.forEach((line) => log.warn(line));
    }
    return config;
  }

  #reload(): void {
    const { log } = this.#options;
    try {
      const stat = this.#statConfig(), earlier = this.#stat;
      if (stat === earlier) return;
      this.#stat = stat;
      // Editors remove a file for a moment as they save it, and no config would open all of http/.
      if (!stat) throw new Error(`${earlier!.path} is gone; restart to serve without it`);
      this.#config = this.#load();
      if (stat.stamp !== earlier?.stamp) log.info(`Reloaded ${stat.path}`);
      // Not from in here: a listener that asks for the config would start this reload again.
      for (const listener of this.#listeners) queueMicrotask(() => listener(this.#config));
    } catch (error) {
      const cause = messageOf(error);
      if (this.#isNewMessage(cause)) log.error(`${cause}. The last good config stays in force`);
    }
  }

  /** A file that was just saved is read more than once, which should not show in the log. */
  #isNewMessage(text: string): boolean {
    const message = `${this.#stat?.stamp} ${text}`, repeated = message === this.#lastMessage;
    this.#lastMessage = message;
    return !repeated;
  }
}

function newMap(): Map<string, Site> {
  return new Map();
}
