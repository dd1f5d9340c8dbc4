import { relative } from "node:path";
import type { Site } from "../../site/core/site.ts";
import { type OnFault, tolerate } from "../../site/errors/tolerate.ts";
import { type Found, isPage } from "../../site/files/lookup.ts";
import { parameterOf } from "../../site/files/route-names.ts";
import { isDisallowed } from "../../site/files/secrets.ts";
import type { SiteFile } from "../../site/files/site-file.ts";
import type { Place } from "../../site/files/tree.ts";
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

/** What stands for a parameter in a question. No file has this name. */
const SAMPLE = crypto.randomUUID();
/** So many segments stand for `[...name]`, to get past the `[name]` routes beside it. */
const REST = 16;

/** Works out the URLs that a site's files suggest, and asks the real look-up who answers them. */
export class RouteMap {
  readonly #snapshot: RootSnapshot;
  readonly #surveyed: SnapshotSite;
  readonly #home: Place;
  readonly #disallow: readonly string[];

  constructor(
    snapshot: RootSnapshot,
    surveyed: SnapshotSite,
    home: Place,
    disallow: readonly string[],
  ) {
    this.#snapshot = snapshot;
    this.#surveyed = surveyed;
    this.#home = home;
    this.#disallow = disallow;
  }

  routes(onFault: OnFault): Route[] {
    const routes = new Map<string, Route>();
    for (const sight of this.#snapshot.walk(this.#home, onFault)) {
      const route = tolerate(onFault, () => {
        if (sight.is === "file") return this.#ofFile(sight.file, sight.names);
        if (sight.is === "folder") return this.#ofFolder(sight.place, sight.names);
        if (sight.is === "repeat") return this.#ofRepeat(sight.place, sight.names);
      });
      if (route) routes.set(`${route.path} ${route.file}`, route);
    }
    return [...routes.values()].sort((a, b) => a.path < b.path ? -1 : Number(a.path > b.path));
  }

  #ofFolder(place: Place, names: string[]): Route | undefined {
    const found = this.#ask(names);
    if (!found) return undefined;
    if ("listing" in found) {
      if (found.listing.path !== place.path) return undefined;
      return this.#route(names, "/", "listing", `${this.#name(place) || "."}/`);
    }
    const isOwn = found.isIndex && found.file.place.path === place.path;
    return isOwn && this.#isServed(found.file) ? this.#to(found.file, names, true) : undefined;
  }

  #ofRepeat(place: Place, names: string[]): Route | undefined {
    if (!this.#snapshot.gate.shows(this.#home, place)) return undefined;
    const same = `${relative(this.#home.folder.path, place.folder.path) || "."}/`;
    return this.#route(names, "/...", "symlink", `${this.#name(place)}/`, [`the same as ${same}`]);
  }

  /** The shortest URL at which a file answers, marked when another file has taken a shorter one. */
  #ofFile(file: SiteFile, names: string[]): Route | undefined {
    if (!this.#isServed(file)) return undefined;
    const notes: string[] = [], wishes = wishesOf(file, names);
    for (const wish of wishes) {
      const found = this.#ask(wish), winner = found && "file" in found ? found.file : undefined;
      if (winner?.path === file.path) return this.#to(file, wish, wish === names, notes);
      if (winner && notes.length === 0) {
        notes.push(
          `shadowed at ${this.#path(wish, wish === names ? "/" : "")} by ${this.#name(winner)}`,
        );
      }
    }
    const path = "(no URL)";
    return { path, kind: kindName(file), file: this.#name(file), notes };
  }

  #isServed(file: SiteFile): boolean {
    const { site } = this.#surveyed;
    return this.#snapshot.gate.allows(file.place, file.name) && !isRouter(site, file);
  }

  #ask(names: string[]): Found | undefined {
    const segments = samples(names);
    return this.#surveyed.site.find(segments, segments.join("/"));
  }

  #to(file: SiteFile, names: string[], isIndex: boolean, notes: string[] = []): Route {
    const last = names.at(-1) ?? "";
    if (isDisallowed(this.#disallow, last, file.name, file.stat.path)) {
      notes.push("disallowed: 403");
    }
    // A proxy that is an index only by its folder's name does not get the paths below.
    const below = file.kind?.takesRest ? this.#ask([...names, "[...below]"]) : undefined;
    const takesRest = below && "file" in below && below.file.path === file.path;
    const end = parameterOf(last)?.isRest ? "" : takesRest ? "/..." : isIndex ? "/" : "";
    return this.#route(names, end, kindName(file), this.#name(file), notes);
  }

  #route(names: string[], end: string, kind: string, file: string, notes: string[] = []): Route {
    const rival = this.#rivalKey(names);
    if (rival !== undefined) notes.push(`shadowed by the key ${rival}`);
    return { path: this.#path(names, end), kind, file, notes };
  }

  /** The key of the config that gets a path in this site's place, by every scheme. */
  #rivalKey(names: string[]): string | undefined {
    const { entry: { key, site }, label } = this.#surveyed;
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
    const { key } = this.#surveyed.entry;
    const prefix = key.kind === "expression" ? [] : key.prefix.split("/").slice(1);
    const spell = (name: string): string =>
      `/${parameterOf(name) ? name : encodeURIComponent(name.toWellFormed())}`;
    return [...prefix, ...names].map(spell).join("") + end;
  }

  #name({ path }: SiteFile | Place): string {
    return relative(this.#home.path, path);
  }
}

/** The paths that a file's name asks for, the plainest first. `folder` itself stands for an index. */
function wishesOf(file: SiteFile, folder: string[]): string[][] {
  const { name, kind } = file, own = [...folder, name];
  const stem = name.replace(kind?.ending ?? /\.[^.\]]*$/, "");
  if (parameterOf(stem)) return [[...folder, stem]];
  if (!kind && !isPage(file)) return [own];
  const short = [...folder, stem], extension = kind?.extension?.(name);
  const typed = [...folder, stem + (extension ?? "")];
  if (extension && !isPage(file)) return [typed, own];
  return [stem === "index" ? folder : short, typed, own];
}

function samples(names: string[]): string[] {
  return names.flatMap((name) => {
    const parameter = parameterOf(name);
    return parameter ? Array<string>(parameter.isRest ? REST : 1).fill(SAMPLE) : name;
  });
}

export function kindName({ kind }: SiteFile): string {
  return kind ? (kind as Kind).name : "static";
}

/** A router does not answer for its own name. */
function isRouter(site: Site, file: SiteFile): boolean {
  const { router } = site.config;
  return router !== undefined && site.file(router)?.stat.path === file.stat.path;
}
