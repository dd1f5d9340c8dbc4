import { isAbsolute } from "node:path";
import { HttpError } from "../engine/core/errors.ts";
import { encodeSegments } from "../engine/core/request-path.ts";
import { quote } from "../engine/util/text.ts";
import { ModuleGraph } from "./code/graph.ts";
import { createImports } from "./code/imports.ts";
import type { SiteOptions } from "./core/options.ts";
import type { Visit } from "./core/request.ts";
import { Gate } from "./files/access.ts";
import type { Freshness } from "./files/freshness.ts";
import { isPage } from "./files/lookup.ts";
import { isDisallowed } from "./files/secrets.ts";
import type { SiteFile } from "./files/site-file.ts";
import type { Place, Tree } from "./files/tree.ts";
import type { Answer, Kind, Services } from "./kinds/kind.ts";
import { staticFiles } from "./kinds/static.ts";
import { KINDS } from "./kinds/table.ts";
import { HTML } from "./pages/layout.ts";
import { type ListedFile, listingPage } from "./pages/listing.ts";
import { PluginGate } from "./plugins/gate.ts";
import { PluginKind } from "./plugins/kinds.ts";
import type { Loaded } from "./plugins/load.ts";
import { Guard } from "./steps/auth/authenticator.ts";
import { fileNeedsUser, urlNeedsUser } from "./steps/auth/needs-user.ts";
import { ResponseCache } from "./steps/cache/cache.ts";
import { route } from "./steps/router/route.ts";

/** Links and routers that one request may pass through before it counts as a loop. */
const MAX_HOPS = 16;

/** Leads a visit from its path to a file, and has the file's kind answer. */
export class Answerer {
  readonly gate: Gate;
  readonly #options: SiteOptions;
  readonly #graph: ModuleGraph;
  readonly #cache: ResponseCache;
  readonly #guard: Guard;
  readonly #kinds: Kind[] = [];
  readonly #sendStatic: Answer;

  constructor(
    options: SiteOptions,
    freshness: Freshness,
    tree: Tree,
    plugins: readonly Loaded[] = [],
  ) {
    this.#options = options;
    const SiteGate = plugins.length > 0 ? PluginGate : Gate;
    const gate = this.gate = new SiteGate(tree, this.#kinds, options.dataLimits.maxDataFile);
    const graph = this.#graph = new ModuleGraph(freshness);
    this.#cache = new ResponseCache(graph);
    this.#guard = new Guard(graph, options.log);
    const imports = createImports(options);
    const services: Services = { options, tree, gate, graph, imports, run: this.run };
    this.#kinds.push(...KINDS.map((create) => create(services)));
    for (const { source, plugin: { kinds = [] } } of plugins) {
      if (isAbsolute(source)) gate.withheld.add(source);
      for (const kind of kinds) this.#kinds.push(new PluginKind(kind, source, services));
    }
    this.#sendStatic = staticFiles(services);
  }

  /** Answers by the site's router, if it has one, or else by its files. */
  readonly answer = (visit: Visit): void | Promise<void> => {
    const { router } = visit.site.config;
    return router ? this.route(visit, router) : this.lookUp(visit);
  };

  /** Gives the visit to the site's router, which may hand it back. */
  route(visit: Visit, router: string): void | Promise<void> {
    if (urlNeedsUser(visit)) return this.#guard.signIn(visit, () => this.route(visit, router));
    return route(visit, router, this, this.#options);
  }

  /** Answers with what the visit's path leads to. */
  lookUp(visit: Visit, rewritten = false, router?: SiteFile): void | Promise<void> {
    if (urlNeedsUser(visit)) {
      return this.#guard.signIn(visit, () => this.lookUp(visit, rewritten, router));
    }
    const { site, path, destination: { mount }, socket: { client: { method } } } = visit;
    if (isDisallowed(this.#options.disallow, path.segments.at(-1) ?? "")) {
      throw disallowed(path.decoded);
    }
    const found = site.find(
      mount ? path.segments.slice(mount) : path.segments,
      mount ? `${mount}${path.raw}` : path.raw,
    );
    if (found && "listing" in found) return this.#list(visit, found.listing);
    if (!found || found.file.stat.path === router?.stat.path) return this.#fallBack(visit);

    // Without the slash, the page's relative links would lead to the folder above.
    const bare = found.isIndex && !found.takesAll && !rewritten && !path.raw.endsWith("/");
    if (bare && (method === "GET" || method === "HEAD") && isPage(found.file)) {
      const addSlash = (): void =>
        visit.redirect(301, `${encodeSegments(path.segments)}/${path.query}`);
      const guarded = fileNeedsUser(visit, found.file, path.segments.length);
      return guarded ? this.#guard.signIn(visit, addSlash) : addSlash();
    }
    visit.used = mount + found.used;
    if (found.params) visit.params = { ...found.params };
    return this.run(visit, found.file);
  }

  readonly run: Answer = (visit, file) => {
    if (visit.role === "page") {
      if (fileNeedsUser(visit, file, visit.used)) {
        return this.#guard.signIn(visit, () => this.run(visit, file));
      }
      if (visit.site.withholds(file)) throw new HttpError(404, "The auth module is not served");
    }
    if (++visit.hops > MAX_HOPS) throw new HttpError(508, "The request goes round in a loop");
    if (visit.role === "page" && this.#isBarred(file)) throw disallowed(file.name);
    visit.file = file;
    if (!file.kind) return this.#sendStatic(visit, file);
    if (visit.user !== undefined) visit.opt.user = visit.user;
    visit.reply.defaultType = HTML;
    const { answer } = file.kind as Kind;
    return visit.role === "page" ? this.#cache.answer(visit, file, answer) : answer(visit, file);
  };

  async close(): Promise<void> {
    await Promise.all([this.#guard, ...this.#kinds].map((part) => part.close?.()));
    this.#graph.close();
  }

  #fallBack(visit: Visit): void | Promise<void> {
    const { site } = visit, { fallback } = site.config;
    const file = fallback === undefined ? undefined : site.file(fallback);
    if (!file) throw new HttpError(404, "No file answers this path");
    visit.used = visit.destination.mount;
    return this.run(visit, file);
  }

  /** A symlink is judged by both of its names. */
  #isBarred({ name, stat }: SiteFile): boolean {
    return isDisallowed(this.#options.disallow, name, stat.path);
  }

  #list(visit: Visit, place: Place): void | Promise<void> {
    const { socket, site, user, path: { segments } } = visit;
    if (user === undefined && site.guarded?.coversFolder(place)) {
      return this.#guard.signIn(visit, () => this.#list(visit, place));
    }
    if (socket.client.method !== "GET" && socket.client.method !== "HEAD") {
      throw new HttpError(405, "A listing can only be read", { headers: { allow: "GET, HEAD" } });
    }
    const files = place.folder.names.flatMap((name) => this.#listed(visit, place, name) ?? []);
    visit.hops++;
    visit.reply.defaultType = HTML;
    socket.close(listingPage(segments, files, segments.length > visit.destination.mount));
  }

  #listed({ site, user }: Visit, place: Place, name: string): ListedFile | undefined {
    const { gate } = this,
      home = site.home!,
      guarded = user === undefined ? site.guarded : undefined;
    try {
      const folder = gate.enter(home, place, name);
      if (folder) {
        const shown = gate.shows(home, folder) && !guarded?.coversFolder(folder);
        return shown ? { name, stat: place.folder.child(name)! } : undefined;
      }
      const file = gate.open(home, place, name);
      if (!file || file.kind || this.#isBarred(file) || site.withholds(file)) return undefined;
      return guarded?.coversFile(file) ? undefined : file;
    } catch (error) {
      // One closed folder, such as lost+found, must not fail the whole listing.
      if (!(error instanceof Deno.errors.PermissionDenied)) throw error;
    }
  }
}

function disallowed(name: string): HttpError {
  return new HttpError(403, `${quote(name)} has a disallowed ending`);
}
