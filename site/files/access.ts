import { basename, dirname, join } from "node:path";
import { HttpError } from "../../engine/core/errors.ts";
import { namesBelow } from "../../engine/files/paths.ts";
import type { FileStat } from "../../engine/files/stat.ts";
import type { SiteConfig } from "../config/site-config.ts";
import type { AccessRules } from "./access-rules.ts";
import { isHiddenName } from "./names.ts";
import { ALLOW_LIST, ignoredControlFiles } from "./near-misses.ts";
import type { Notice, OnNotice, SiteFile } from "./site-file.ts";
import type { SiteFolder } from "./tree.ts";
import { isDatabase, reasonsAgainst, whyNotGuessed } from "./withholding.ts";

/** What the `serve.allow` files above a file say: the one that refuses it, or whether one names it. */
type ListVerdict = { refusedBy: string } | { refusedBy?: undefined; isNamed: boolean };

/** A way to a file. `skipped` holds the real paths of folders whose lists do not judge this way. */
interface Route {
  folder: SiteFolder;
  name: string;
  skipped?: string[];
}

const HOW_TO_PUBLISH = `to publish it, put its exact name in a ${ALLOW_LIST}`;

/** By a folder's list of names, which stays the same object while the folder is unchanged. */
const ignoredIn = new WeakMap<readonly string[], [name: string, warning: string][]>();

/**
 * The one place that decides whether a file of a site may be served. It is also the only way from a
 * name to a file, so look-ups, listings, links, routers and `check` all agree. Each level is
 * stricter than the one before:
 *
 * - `fileForOwner`: what the owner may name, in the config or a link. Source, keys, control files,
 *   hidden names and copies of them do not exist even here.
 * - `fileForVisitor`: what a visitor may ask for. Every `serve.allow` above it must allow it too.
 * - `fileByGuess`: what may answer as an index or by its stem. No database, archive or backup does.
 *
 * Each tells `onNotice` why it withholds a file that exists. `accessError` is the last check before
 * a file answers a visitor, however it was reached.
 */
export class FileAccess {
  readonly rules: AccessRules;
  /** The site's folder. */
  readonly root: SiteFolder;
  /** The module that `auth` names, if it exists. */
  readonly authModule: SiteFile | undefined;
  readonly #router: string | undefined;
  /** The real paths of the site's own router and auth module. */
  readonly #ownCode: string[];

  constructor(rules: AccessRules, root: SiteFolder, config: SiteConfig) {
    this.rules = rules;
    this.root = root;
    this.#router = config.router;
    this.authModule = this.#code(config.auth?.module);
    this.#ownCode = rules.codeOf(config).flatMap((path) => this.#code(path)?.stat.path ?? []);
  }

  /** The site's router. Plain JavaScript or TypeScript runs as a module there. */
  router(onNotice?: OnNotice): SiteFile | undefined {
    const path = this.#router, { rules } = this;
    if (path === undefined) return undefined;
    if (!rules.isPlainModule(path)) return this.fileForOwnerAt(path.split("/"), onNotice);
    const file = this.#code(path);
    return file && { ...file, kind: rules.kindOf("router.mod.ts") };
  }

  enter(folder: SiteFolder, written: string, onNotice?: OnNotice): SiteFolder | undefined {
    const name = folder.real.spellingOf(written), stat = this.#child(folder, name, onNotice);
    return stat?.isFolder ? this.rules.tree.enter(folder, name) : undefined;
  }

  walk(names: readonly string[], from = this.root, onNotice?: OnNotice): SiteFolder | undefined {
    let folder: SiteFolder | undefined = from;
    for (const name of names) folder &&= this.enter(folder, name, onNotice);
    return folder;
  }

  fileForOwner(folder: SiteFolder, written: string, onNotice?: OnNotice): SiteFile | undefined {
    const { rules } = this, name = folder.real.spellingOf(written);
    const stat = this.#child(folder, name, onNotice);
    if (!stat || stat.isFolder) return undefined;
    const kind = rules.kindOf(basename(stat.path)) ?? rules.kindOf(name);
    const file = { name, path: join(folder.path, name), stat, folder, kind };
    const reasons = reasonsAgainst(file, rules, this.#ownCode);
    const final = reasons.find(({ canPublish }) => !canPublish), reason = final ?? reasons.at(0);
    if (!reason || !final && this.#isNamedInList(file)) return file;
    const notice = notServed(file.path, reason.text, reason.isSurprising);
    onNotice?.(final ? notice : { ...notice, text: `${notice.text}; ${HOW_TO_PUBLISH}` });
  }

  /** The same, by a path of names. */
  fileForOwnerAt(
    names: readonly string[],
    onNotice?: OnNotice,
    from = this.root,
  ): SiteFile | undefined {
    const folder = this.walk(names.slice(0, -1), from, onNotice), name = names.at(-1);
    return folder && name !== undefined ? this.fileForOwner(folder, name, onNotice) : undefined;
  }

  fileForVisitor(folder: SiteFolder, name: string, onNotice?: OnNotice): SiteFile | undefined {
    const file = this.fileForOwner(folder, name, onNotice);
    const refusedBy = file && this.#askLists(folder, file.name, file.stat.path).refusedBy;
    if (!refusedBy) return file;
    onNotice?.(notServed(file!.path, `${refusedBy} does not allow it`, false));
  }

  fileByGuess(folder: SiteFolder, name: string, onNotice?: OnNotice): SiteFile | undefined {
    const file = this.fileForVisitor(folder, name, onNotice);
    const what = file && !file.kind && whyNotGuessed(file, this.rules);
    // A disallowed file is left for `accessError`, which answers 403 by every way to it.
    if (!what || this.#isNamedInList(file) || this.accessError(name, file)) return file;
    const text = `it looks like ${what}, so it is served only by its full name`;
    onNotice?.({ path: file.path, text, isSurprising: false });
  }

  /** The ready-made compressed form of a file, such as `a.js.gz`. It needs no entry in a list. */
  compressedCopy({ folder, name }: SiteFile, extension: string): FileStat | undefined {
    const copy = this.fileForOwner(folder, name + extension);
    if (!copy || copy.kind) return undefined;
    if (!folder.real.isLink(copy.name)) return copy.stat;
    // A symlink may lead to any file, and then it has to be one that visitors could get anyway.
    const original = copy.stat.path.endsWith(extension)
      ? copy.stat.path.slice(0, -extension.length)
      : copy.stat.path;
    const refused = this.#askLists(folder, name, original).refusedBy;
    return refused || this.rules.isDisallowed(original) ? undefined : copy.stat;
  }

  /** Whether a file that was opened in place of the one found, or of its copy, may be sent too. */
  admits(found: SiteFile, opened: FileStat, start: Uint8Array, extension: string): boolean {
    const file = { ...found, name: found.name + extension, stat: opened };
    this.rules.contentOf(opened, start);
    const reasons = reasonsAgainst(file, this.rules, this.#ownCode);
    return reasons.length === 0 ||
      reasons.every(({ canPublish }) => canPublish) && this.#isNamedInList(file);
  }

  /** The 403 for a URL's last segment and the file that it led to. Undefined allows it. */
  accessError(segment: string, file?: SiteFile): HttpError | undefined {
    const { isDisallowed } = this.rules;
    const barred = isDisallowed(segment) ||
      file !== undefined && (isDisallowed(file.name) || isDisallowed(file.stat.path));
    return barred ? new HttpError(403, "the ending is disallowed") : undefined;
  }

  /** Whether a visitor may learn of a folder: it is allowed, or something below it is. */
  isVisible(folder: SiteFolder, seen: Set<string> = new Set()): boolean {
    const { real, parent, name } = folder;
    if (!parent || folder.path === this.root.path) return true;
    if (!this.#askLists(parent, name, real.path).refusedBy) return true;
    if (seen.has(real.path)) return false;
    seen.add(real.path);
    return real.names.some((name) => {
      const below = this.enter(folder, name);
      return below ? this.isVisible(below, seen) : this.fileForVisitor(folder, name);
    });
  }

  /** What an owner should hear about a file or folder that is served: it may not be meant to be. */
  warnings(folder: SiteFolder, file?: SiteFile): Notice[] {
    const notices: Notice[] = [];
    for (let above: SiteFolder | undefined = folder; above; above = above.parent) {
      const ignored = ignoredIn.getOrInsertComputed(above.real.names, ignoredControlFiles);
      for (const [name, text] of ignored) {
        notices.push({ path: join(above.path, name), text, isSurprising: true });
      }
    }
    if (!file || file.kind || !isDatabase(file, this.rules)) return notices;
    if (this.accessError(file.name, file) || this.#isNamedInList(file)) return notices;
    const text = "anyone who may see this folder can download this database or dump; " +
      `move it out of http/, or put its exact name in a ${ALLOW_LIST} if that is meant`;
    return [...notices, { path: file.path, text, isSurprising: true }];
  }

  #isNamedInList({ folder, name, stat }: SiteFile): boolean {
    const verdict = this.#askLists(folder, name, stat.path);
    return verdict.refusedBy === undefined && verdict.isNamed;
  }

  /** Asks the lists above a name, and those above its real path, so that no symlink passes one by. */
  #askLists(folder: SiteFolder, name: string, realPath: string): ListVerdict {
    let isNamed = false;
    const routes: Route[] = [{ folder, name }, ...this.#realRoutes(folder, name, realPath)];
    for (const route of routes) {
      let path = route.name;
      for (let above: SiteFolder | undefined = route.folder; above; above = above.parent) {
        const { real } = above;
        if (real.has(ALLOW_LIST) && !route.skipped?.includes(real.path)) {
          // A list that is a dangling symlink allows nothing.
          const list = real.child(ALLOW_LIST),
            says = list ? this.rules.allowList(list)(path) : "no";
          if (says === "no") return { refusedBy: join(above.path, ALLOW_LIST) };
          isNamed ||= says === "named";
        }
        path = `${above.name}/${path}`;
      }
    }
    return { isNamed };
  }

  /** The routes to a real path from the site's folder and from `http/`, if symlinks led to it. */
  #realRoutes(folder: SiteFolder, name: string, realPath: string): Route[] {
    const { root, rules: { tree } } = this, { top } = tree;
    if (realPath === top.real.path + join(folder.path, name).slice(top.path.length)) return [];
    const [inSite, inTop] = [root, top].map((from): Route | undefined => {
      const names = namesBelow(from.real.path, realPath) ?? [], last = names.pop();
      let folder: SiteFolder | undefined = from;
      for (const name of names) folder &&= tree.enter(folder, name);
      return folder && last !== undefined ? { folder, name: last } : undefined;
    });
    // With a `dir` such as `current -> releases/5`, the lists above know the site as `current`.
    // They have judged `inSite`, and need not name each release.
    const skipped: string[] = [];
    for (let above = inSite && root.parent; above; above = above.parent) {
      skipped.push(above.real.path);
    }
    return [...inSite ? [inSite] : [], ...inTop ? [{ ...inTop, skipped }] : []];
  }

  /** A symlink counts only if it stays in the site or in `http/`, and passes no hidden name. */
  #child(folder: SiteFolder, name: string, onNotice?: OnNotice): FileStat | undefined {
    const { real } = folder;
    if (!real.has(name)) return undefined;
    const refuse = (why: string, isSurprising = true): undefined =>
      void onNotice?.(notServed(join(folder.path, name), why, isSurprising));
    if (isHiddenName(name)) return refuse("it is a dot-file or node_modules", false);
    const stat = real.child(name);
    if (!real.isLink(name)) {
      // The runtime lists such a name with U+FFFD for the bad bytes, and cannot open it.
      return stat ?? (name.includes("\ufffd") ? refuse("its name is not UTF-8") : undefined);
    }
    if (!stat) return refuse("the symlink leads to nothing, or round in a loop");
    const names = namesBelow(this.root.real.path, stat.path) ??
      namesBelow(this.rules.tree.top.real.path, stat.path);
    if (!names) return refuse("the symlink leads out of http/");
    return names.some(isHiddenName) ? refuse("the symlink leads to a hidden name", false) : stat;
  }

  /** Code that the config names. It is loaded and never sent, so it need not be of any kind. */
  #code(path: string | undefined): SiteFile | undefined {
    if (path === undefined) return undefined;
    const folder = this.walk(dirname(path) === "." ? [] : dirname(path).split("/"));
    const name = basename(path), stat = folder?.real.child(name);
    if (!folder || !stat || stat.isFolder) return undefined;
    return { name, path: join(folder.path, name), stat, folder, kind: undefined };
  }
}

function notServed(path: string, why: string, isSurprising: boolean): Notice {
  return { path, text: `${why}, so it is not served`, isSurprising };
}
