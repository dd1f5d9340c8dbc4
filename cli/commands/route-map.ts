import { relative } from "node:path";
import type { Site } from "../../site/core/site.ts";
import { type OnFault, tolerate } from "../../site/errors/tolerate.ts";
import type { FileAccess } from "../../site/files/access.ts";
import { type Found, isHtml } from "../../site/files/lookup.ts";
import { parameterOf } from "../../site/files/route-names.ts";
import type { SiteFile } from "../../site/files/site-file.ts";
import type { SiteFolder } from "../../site/files/tree.ts";
import type { Kind } from "../../site/kinds/kind.ts";
import type { RootSnapshot, SnapshotSite } from "../../site/snapshot.ts";

/** One line of `routes`. */
interface Route {
  path: string;
  kind: string;
  /** Relative to the site's folder. */
  file: string;
  notes: string[];
}

/** What stands for a parameter in a trial look-up. No file has this name. */
const SAMPLE = crypto.randomUUID();
/** So many segments stand for `[...name]`, to get past the `[name]` routes beside it. */
const REST_SEGMENTS = 16;

/** Works out the URLs that a site's files suggest, and asks the real look-up who answers them. */
export class RouteMap {
  readonly #snapshot: RootSnapshot;
  readonly #site: SnapshotSite;
  readonly #access: FileAccess;

  constructor(snapshot: RootSnapshot, site: SnapshotSite, access: FileAccess) {
    this.#snapshot = snapshot;
    this.#site = site;
    this.#access = access;
  }

  routes(onFault: OnFault): Route[] {
    const routes = new Map<string, Route>();
    for (const entry of this.#snapshot.walk(this.#access, onFault)) {
      const route = tolerate(onFault, () => {
        if (entry.is === "file") return this.#ofFile(entry.file, entry.names);
        if (entry.is === "folder") return this.#ofFolder(entry.folder, entry.names);
        if (entry.is === "repeat") return this.#ofRepeat(entry.folder, entry.names);
      });
      if (route) routes.set(`${route.path} ${route.file}`, route);
    }
    return [...routes.values()].sort((a, b) => a.path < b.path ? -1 : Number(a.path > b.path));
  }

  #ofFolder(folder: SiteFolder, names: string[]): Route | undefined {
    const found = this.#find(names);
    if (!found) return undefined;
    if (found.listing) {
      if (found.listing.path !== folder.path) return undefined;
      return this.#route(names, "/", "listing", `${this.#name(folder) || "."}/`);
    }
    const isOwn = found.isIndex && found.file.folder.path === folder.path;
    return isOwn && this.#isServed(found.file) ? this.#to(found.file, names, true) : undefined;
  }

  #ofRepeat(folder: SiteFolder, names: string[]): Route | undefined {
    if (!this.#access.isVisible(folder)) return undefined;
    const same = `${relative(this.#access.root.real.path, folder.real.path) || "."}/`;
    return this.#route(names, "/...", "symlink", `${this.#name(folder)}/`, [`the same as ${same}`]);
  }

  /** The shortest URL at which a file answers, marked when another file has taken a shorter one. */
  #ofFile(file: SiteFile, names: string[]): Route | undefined {
    if (!this.#isServed(file)) return undefined;
    const notes: string[] = [], candidates = candidatePaths(file, names);
    for (const candidate of candidates) {
      const found = this.#find(candidate), winner = found?.file;
      if (winner?.path === file.path) return this.#to(file, candidate, candidate === names, notes);
      if (winner && notes.length === 0) {
        notes.push(
          `shadowed at ${this.#path(candidate, candidate === names ? "/" : "")} by ${
            this.#name(winner)
          }`,
        );
      }
    }
    const path = "(no URL)";
    return { path, kind: kindName(file), file: this.#name(file), notes };
  }

  #isServed(file: SiteFile): boolean {
    const { site } = this.#site;
    return this.#access.fileForVisitor(file.folder, file.name) !== undefined &&
      !isRouter(site, file);
  }

  #find(names: string[]): Found | undefined {
    const segments = samples(names);
    return this.#site.site.find(segments, segments.join("/"));
  }

  #to(file: SiteFile, names: string[], isIndex: boolean, notes: string[] = []): Route {
    const last = names.at(-1) ?? "";
    if (this.#access.accessError(last, file)) {
      notes.push("disallowed: 403");
    }
    // A proxy that is an index only by its folder's name does not get the paths below.
    const below = file.kind?.takesRest ? this.#find([...names, "[...below]"]) : undefined;
    const takesRest = below?.file?.path === file.path;
    const end = parameterOf(last)?.isRest ? "" : takesRest ? "/..." : isIndex ? "/" : "";
    return this.#route(names, end, kindName(file), this.#name(file), notes);
  }

  #route(names: string[], end: string, kind: string, file: string, notes: string[] = []): Route {
    const other = this.#shadowingKey(names);
    if (other !== undefined) notes.push(`shadowed by the key ${other}`);
    return { path: this.#path(names, end), kind, file, notes };
  }

  /** The key of the config that gets a path in this site's place, by every scheme. */
  #shadowingKey(names: string[]): string | undefined {
    const { entry: { key, site }, label } = this.#site;
    if (key.kind === "expression") return undefined;
    const hosts = {
      exact: key.host,
      wildcard: `${label ?? SAMPLE}.${key.host}`,
      default: `${SAMPLE}.invalid`,
    };
    const path = `${key.prefix}/${samples(names).join("/")}`;
    // No key names port 0, so it stands for any other.
    const winners = (key.scheme ? [key.scheme] : ["http", "https"] as const)
      .map((scheme) =>
        this.#snapshot.config.match(scheme, hosts[key.kind], key.port ?? 0, path)?.site
      );
    return winners.includes(site) ? undefined : winners[0]?.key;
  }

  #path(names: string[], end: string): string {
    const { key } = this.#site.entry;
    const prefix = key.kind === "expression" ? [] : key.prefix.split("/").slice(1);
    const spell = (name: string): string =>
      `/${parameterOf(name) ? name : encodeURIComponent(name.toWellFormed())}`;
    return [...prefix, ...names].map(spell).join("") + end;
  }

  #name({ path }: SiteFile | SiteFolder): string {
    return relative(this.#access.root.path, path);
  }
}

/** The paths that a file's name asks for, the plainest first. `folder` itself stands for an index. */
function candidatePaths(file: SiteFile, folder: string[]): string[][] {
  const { name, kind } = file, own = [...folder, name];
  const stem = name.replace(kind?.ending ?? /\.[^.\]]*$/, "");
  if (parameterOf(stem)) return [[...folder, stem]];
  if (!kind && !isHtml(file)) return [own];
  const short = [...folder, stem], extension = kind?.extension?.(name);
  const typed = [...folder, stem + (extension ?? "")];
  if (extension && !isHtml(file)) return [typed, own];
  return [stem === "index" ? folder : short, typed, own];
}

function samples(names: string[]): string[] {
  return names.flatMap((name) => {
    const parameter = parameterOf(name);
    return parameter ? Array<string>(parameter.isRest ? REST_SEGMENTS : 1).fill(SAMPLE) : name;
  });
}

export function kindName({ kind }: SiteFile): string {
  return kind ? (kind as Kind).name : "static";
}

/** A router does not answer for its own name. */
function isRouter(site: Site, file: SiteFile): boolean {
  return site.router()?.stat.path === file.stat.path;
}
