import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { HttpError } from "../core/errors.ts";
import { encodeSegments } from "../core/request-path.ts";
import { unreadableError } from "../files/open-file.ts";
import { namesBelow } from "../files/paths.ts";
import { FileSender, type StaticFile, staticFile } from "../files/sender.ts";
import { type FileStat, statFile, unlessMissing } from "../files/stat.ts";
import { contentType } from "../files/types.ts";
import { URL } from "../runtime/globals.ts";
import { Lru } from "../util/lru.ts";
import { quote } from "../util/text.ts";
import { contextFor } from "./context.ts";
import type { FileSource, RouteState } from "./route-state.ts";

const INDEX = "index.html";
const MAX_CACHED_STATS = 10_000;
/** A dot-file, or a name that some system would read as a path or a stream. */
const HIDDEN_NAME = Deno.build.os === "windows" ? /^\.|[/\\\0:]/ : /^\.|[/\\\0]/;

/** Finds and sends the files of one router. */
export class RouterFiles implements FileSource {
  readonly #sender = new FileSender();
  readonly #stats = new Lru<string, FileStat>(MAX_CACHED_STATS);

  async sendOne(route: RouteState, file: string | URL, root?: string | URL): Promise<void> {
    const path = pathOf(file);
    const found = root === undefined
      ? findStaticFile(path, (ending) => this.#stat(realPath(path + ending)))
      : this.#fileBelow(pathOf(root), path.split("/").filter((name) => name));
    if (!found) throw new HttpError(404, `There is no file ${quote(path)}`);
    await this.#send(route, found);
  }

  async sendFrom(
    route: RouteState,
    root: string,
    names: readonly string[],
    fallback: string | undefined,
  ): Promise<boolean> {
    const { decoded, segments, query } = route.path, slash = decoded.endsWith("/");
    const own = slash ? undefined : this.#fileBelow(root, names);
    const found = own ?? this.#fileBelow(root, [...names, INDEX]);
    if (found) {
      if (!route.accepts("GET")) return false;
      if (own || slash) await this.#send(route, found);
      // The page's relative links need the slash.
      else await contextFor(route, {}).redirect(`${encodeSegments(segments)}/${query}`, 308);
      return true;
    }
    if (fallback === undefined || !asksForPage(route, names)) return false;
    await this.sendOne(route, fallback, root);
    return true;
  }

  async #send(route: RouteState, file: StaticFile): Promise<void> {
    route.checkUnanswered();
    const { reply } = route, before = [...reply.fields];
    try {
      await this.#sender.send(reply, file);
    } catch (error) {
      // Middleware may answer in its place, and not under this file's tag and encoding.
      reply.fields.splice(0, Infinity, ...before);
      throw error;
    }
  }

  #fileBelow(root: string, names: readonly string[]): StaticFile | undefined {
    if (names.length === 0 || names.some(isHidden)) return;
    // Looked up each time, since a deployment may point a symlink at a new folder.
    const home = realPath(root);
    if (home === undefined) return;
    return findStaticFile(join(root, ...names), (ending) => {
      const real = realPath(join(home, ...names) + ending);
      const below = real === undefined ? undefined : namesBelow(home, real);
      return below && !below.some(isHidden) ? this.#stat(real) : undefined;
    });
  }

  #stat(path: string | undefined): FileStat | undefined {
    const stat = path === undefined ? undefined : statFile(path, this.#stats.get(path));
    if (!stat || stat.isFolder) return;
    this.#stats.set(stat.path, stat);
    return stat;
  }
}

function findStaticFile(
  path: string,
  find: (ending: string) => FileStat | undefined,
): StaticFile | undefined {
  const stat = find("");
  return stat && staticFile(stat, contentType(basename(path)), find, path);
}

/** Whether to send the fallback page: not for a missing script or image, nor for a route's path. */
function asksForPage(
  { method, allowedMethods, needsUpgrade, socket }: RouteState,
  names: readonly string[],
) {
  if (method !== "GET" && method !== "HEAD" || allowedMethods.size > 0 || needsUpgrade) {
    return false;
  }
  if (names.some(isHidden)) return false;
  return !names.at(-1)?.includes(".") || /\btext\/html\b/.test(socket.client.headers.accept ?? "");
}

function isHidden(name: string): boolean {
  return HIDDEN_NAME.test(name);
}

function pathOf(path: string | URL): string {
  return path instanceof URL ? fileURLToPath(path) : path;
}

function realPath(path: string): string | undefined {
  try {
    return unlessMissing(() => Deno.realPathSync(path));
  } catch (error) {
    if (error instanceof Deno.errors.PermissionDenied) throw unreadableError(path, error);
    if ((error as { code?: string }).code !== "ENAMETOOLONG") throw error;
  }
}
