import { basename, dirname, join } from "node:path";
import { HttpError } from "../../engine/core/errors.ts";
import { namesBelow } from "../../engine/files/paths.ts";
import type { FileStat } from "../../engine/files/stat.ts";
import type { SiteConfig } from "../config/site-config.ts";
import type { AccessRules } from "./access-rules.ts";
import { hasEnding, isControlFile, isHiddenName, isSourceName, originalNames } from "./names.ts";
import type { KindNaming, SiteFile } from "./site-file.ts";
import type { SiteFolder } from "./tree.ts";

/**
 * The one place that decides whether a file of a site may be served. It is also the only way from a
 * name to a file, so look-ups, listings, links, routers and `check` all agree. There are 3 levels:
 *
 * - `fileForOwner`: what the owner may name, in the config or a link. Source, keys, control files
 *   and hidden names do not exist even here.
 * - `fileForVisitor`: what a visitor may ask for. Every `serve.allow` above it must allow it too.
 * - `accessError`: the last check before a file answers a visitor, however it was reached.
 */
export class FileAccess {
  readonly rules: AccessRules;
  /** The site's folder. */
  readonly root: SiteFolder;
  /** The module that `auth` names, if it exists. */
  readonly authModule: SiteFile | undefined;

  constructor(rules: AccessRules, root: SiteFolder, { auth }: SiteConfig) {
    this.rules = rules;
    this.root = root;
    this.authModule = auth?.module === undefined ? undefined : this.#code(auth.module.split("/"));
  }

  enter(folder: SiteFolder, name: string): SiteFolder | undefined {
    return this.#child(folder, name)?.isFolder ? this.rules.tree.enter(folder, name) : undefined;
  }

  walk(names: readonly string[], from: SiteFolder = this.root): SiteFolder | undefined {
    let folder: SiteFolder | undefined = from;
    for (const name of names) folder &&= this.enter(folder, name);
    return folder;
  }

  fileForOwner(folder: SiteFolder, name: string): SiteFile | undefined {
    const stat = this.#child(folder, name);
    if (!stat || stat.isFolder) return undefined;
    // A symlink is judged by both names, so that it cannot give source a harmless one.
    const realName = basename(stat.path), { rules } = this;
    if (isControlFile(name) || isControlFile(realName) || this.#isConfig(stat)) return undefined;
    if (rules.withheld.has(stat, name, folder.path, folder.real.path)) return undefined;
    const kind = rules.kindOf(realName) ?? rules.kindOf(name);
    if (this.#leaksSource(name, stat, kind) || this.#leaksSource(realName, stat, kind)) return;
    return { name, path: join(folder.path, name), stat, folder, kind };
  }

  /** The same, by a path of names. */
  fileForOwnerAt(names: readonly string[], from: SiteFolder = this.root): SiteFile | undefined {
    const folder = this.walk(names.slice(0, -1), from);
    return folder && names.length > 0 ? this.fileForOwner(folder, names.at(-1)!) : undefined;
  }

  fileForVisitor(folder: SiteFolder, name: string): SiteFile | undefined {
    const file = this.fileForOwner(folder, name);
    return file && !this.#isAuthModule(file) && this.#isAllowed(folder, name) ? file : undefined;
  }

  /** The 403 or 404 for a URL's last segment and the file that it led to. Undefined allows it. */
  accessError(segment: string, file?: SiteFile): HttpError | undefined {
    const { disallow } = this.rules;
    if (hasEnding(disallow, segment)) return disallowed();
    if (!file) return undefined;
    if (this.#isAuthModule(file)) return new HttpError(404, "The auth module is not served");
    const barred = hasEnding(disallow, file.name) || hasEnding(disallow, file.stat.path);
    return barred ? disallowed() : undefined;
  }

  /** Whether a visitor may learn of a folder: it is allowed, or something below it is. */
  isVisible(folder: SiteFolder, seen: Set<string> = new Set()): boolean {
    const { real, parent, name } = folder;
    if (!parent || folder.path === this.root.path || this.#isAllowed(parent, name)) return true;
    if (seen.has(real.path)) return false;
    seen.add(real.path);
    return real.names.some((name) => {
      const below = this.enter(folder, name);
      return below ? this.isVisible(below, seen) : this.fileForVisitor(folder, name);
    });
  }

  #isAllowed(folder: SiteFolder, name: string): boolean {
    let path = name;
    for (let above: SiteFolder | undefined = folder; above; above = above.parent) {
      const list = above.real.child("serve.allow");
      if (list && !this.rules.allowList(list)(path)) return false;
      path = `${above.name}/${path}`;
    }
    return true;
  }

  /** A symlink counts only if it stays in the site or in `http/`, and passes no hidden name. */
  #child({ real }: SiteFolder, name: string): FileStat | undefined {
    if (isHiddenName(name)) return undefined;
    const stat = real.child(name);
    if (!stat || !real.isLink(name)) return stat;
    const names = namesBelow(this.root.real.path, stat.path) ??
      namesBelow(this.rules.tree.top.real.path, stat.path);
    return names && !names.some(isHiddenName) ? stat : undefined;
  }

  /** Whether answering with a file of this name, as `kind`, could show a visitor source code. */
  #leaksSource(name: string, stat: FileStat, kind: KindNaming | undefined): boolean {
    if (kind && !kind.mayShowText) return false;
    const { rules } = this;
    if (originalNames(name).slice(1).some((original) => rules.kindOf(original))) return true;
    if (!isSourceName(name)) return false;
    if (!kind) {
      // `.ts` is also the ending of video segments.
      const stem = name.replace(/\.ts$/i, "");
      return stem === name || isSourceName(stem) || !rules.isVideo(stat);
    }
    // A kind gets only the source that its own ending names. For `.tsx` and `.md`, that is
    // `page.tsx`, but not `app.mod (2).tsx` or `app.mod.ts.md`, which are copies of a module.
    const own = rules.kindOf(name);
    if (!own?.mayShowText) return true;
    const stem = name.replace(own.ending, "");
    return [stem, `${stem}.js`, `${stem}.json`].some(isSourceName);
  }

  #isConfig({ path }: FileStat): boolean {
    const { tree } = this.rules;
    return /^#?config\.json/i.test(basename(path)) &&
      [tree.root, tree.top.real.path].includes(dirname(path));
  }

  /** A backup of it counts too. */
  #isAuthModule({ stat: { path } }: SiteFile): boolean {
    const own = this.authModule?.stat.path;
    return own !== undefined && dirname(own) === dirname(path) &&
      originalNames(basename(path)).some((name) => name.replace(/^#/, "") === basename(own));
  }

  /** Code to load, which unlike a file to serve need not be of any kind. */
  #code(names: string[]): SiteFile | undefined {
    const name = names.at(-1)!, folder = this.walk(names.slice(0, -1));
    const stat = folder?.real.child(name);
    if (!folder || !stat || stat.isFolder) return undefined;
    return { name, path: join(folder.path, name), stat, folder, kind: undefined };
  }
}

function disallowed(): HttpError {
  return new HttpError(403, "the ending is disallowed");
}
