import { basename, dirname, join, posix } from "node:path";
import type { FileStat } from "../../engine/files/stat.ts";
import { Lru } from "../../engine/util/lru.ts";
import { oneLine } from "../../engine/util/text.ts";
import type { Config } from "../config/load.ts";
import { normalisePath, type SiteConfig } from "../config/site-config.ts";
import type { DataLimits } from "../data/json.ts";
import type { Logger } from "../errors/logger.ts";
import { type AllowList, readAllowList } from "./allow-list.ts";
import { type Content, sniffFile, sniffStart } from "./content.ts";
import { disallowedBy } from "./disallow.ts";
import { isBackupName } from "./names.ts";
import { perVersion } from "./per-version.ts";
import type { KindNaming, Notice } from "./site-file.ts";
import type { FileTree, SiteFolder } from "./tree.ts";
import { WithheldFiles } from "./withheld.ts";

interface AccessSettings {
  disallow: readonly string[];
  dataLimits: DataLimits;
  log: Logger;
}

/** The notices that are remembered as logged. */
const MAX_LOGGED = 10_000;

/** What every site's `FileAccess` goes by, and what it remembers of files between epochs. */
export class AccessRules {
  readonly tree: FileTree;
  /** In order of precedence. */
  readonly kinds: readonly KindNaming[];
  /** Whether a name or path ends as the `disallow` setting says. */
  readonly isDisallowed: (name: string) => boolean;
  readonly withheld: WithheldFiles = new WithheldFiles();
  readonly allowList: (stat: FileStat) => AllowList;
  readonly #contents = new WeakMap<FileStat, Content>();
  readonly #log: Logger;
  readonly #logged = new Lru<string, true>(MAX_LOGGED);
  /** The config's routers and auth modules, relative to `http/`. Some have a `$1`. */
  #configCode: string[] = [];
  /** Their real paths, as they were while `top` stood for `http/`, which is for one epoch. */
  #resolved: { top: SiteFolder; paths: Set<string>; patterns: RegExp[] } | undefined;

  constructor(tree: FileTree, kinds: readonly KindNaming[], settings: AccessSettings) {
    this.tree = tree;
    this.kinds = kinds;
    this.isDisallowed = disallowedBy(settings.disallow);
    this.allowList = perVersion(({ path }) => readAllowList(path, settings.dataLimits.maxDataFile));
    this.#log = settings.log;
  }

  readonly kindOf = (name: string): KindNaming | undefined =>
    // `page.dyn.bak` is a backup of `page.dyn`, not a template that makes a `.bak` file.
    isBackupName(name) ? undefined : this.kinds.find((kind) => kind.ending.test(name));

  /** With `start`, an opened file is judged by its own bytes, whatever its path leads to now. */
  contentOf(stat: FileStat, start?: Uint8Array): Content {
    if (start) this.#contents.set(stat, sniffStart(stat, start));
    return this.#contents.getOrInsertComputed(stat, sniffFile);
  }

  /** Takes note of the code that a config names, so that no other key can serve it either. */
  useConfig({ sites }: Config): void {
    this.#configCode = sites.flatMap((site) =>
      this.codeOf(site).map((path) => posix.join(normalisePath(site.dir), path))
    );
    this.#resolved = undefined;
  }

  /** The files that a site's config runs, and that their names alone would not keep private. */
  codeOf({ router, auth }: SiteConfig): string[] {
    const runs = router !== undefined && this.isPlainModule(router);
    return [...runs ? [router] : [], ...auth?.module === undefined ? [] : [auth.module]];
  }

  /** Whether a path names JavaScript or TypeScript that is of no kind. */
  isPlainModule(path: string): boolean {
    return /\.[cm]?[jt]s$/i.test(path) && !this.kindOf(basename(path));
  }

  /** Whether some key of the config runs the file with this real path. */
  isConfigCode(path: string): boolean {
    if (this.#configCode.length === 0) return false;
    const { top } = this.tree;
    if (this.#resolved?.top !== top) this.#resolved = this.#resolveConfigCode(top);
    const { paths, patterns } = this.#resolved;
    return paths.has(path) || patterns.some((pattern) => pattern.test(path));
  }

  /** Logs a notice about a file, once however many requests meet it. */
  readonly logNotice = ({ path, text, isSurprising }: Notice): void =>
    this.logOnce(isSurprising ? "warn" : "info", `${path}: ${text}`);

  logOnce(level: "info" | "warn", line: string): void {
    if (this.#logged.get(line)) return;
    this.#logged.set(line, true);
    // A file's name can hold a line break.
    this.#log[level](oneLine(line));
  }

  #resolveConfigCode(top: SiteFolder): { top: SiteFolder; paths: Set<string>; patterns: RegExp[] } {
    const paths = new Set<string>(), patterns: RegExp[] = [];
    for (const relative of new Set(this.#configCode)) {
      const path = join(top.real.path, relative);
      if (relative.includes("$1")) {
        patterns.push(new RegExp(`^${path.split("$1").map(RegExp.escape).join("[^/]+")}$`));
        continue;
      }
      paths.add(path);
      try {
        // A copy beside the file is private too, even while the file itself is missing.
        paths.add(join(Deno.realPathSync(dirname(path)), basename(path)));
        paths.add(Deno.realPathSync(path));
      } catch { /* What cannot be reached cannot be served. */ }
    }
    return { top, paths, patterns };
  }
}
