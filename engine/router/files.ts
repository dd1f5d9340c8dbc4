import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { HttpError } from "../core/errors.ts";
import { encodeSegments } from "../core/request-path.ts";
import { namesBelow } from "../files/paths.ts";
import { FileSender, type StaticFile, staticFile } from "../files/sender.ts";
import { type FileStat, statFile, unlessMissing } from "../files/stat.ts";
import { contentType } from "../files/types.ts";
import { Lru } from "../util/lru.ts";
import { quote } from "../util/text.ts";
import { contextFor } from "./context.ts";
import type { FileSource, Trip } from "./trip.ts";

const INDEX = "index.html";
const KNOWN_FILES = 10_000;
/** A dot-file, or a name that some system would read as a path or a stream. */
const WITHHELD = Deno.build.os === "windows" ? /^\.|[/\\\0:]/ : /^\.|[/\\\0]/;

/** Finds and sends the files of one router. */
export class Files implements FileSource {
  readonly #sender = new FileSender();
  readonly #known = new Lru<string, FileStat>(KNOWN_FILES);

  async sendOne(trip: Trip, file: string | URL, root?: string | URL): Promise<void> {
    const path = pathOf(file);
    const found = root === undefined
      ? describe(basename(path), (ending) => this.#stat(realPath(path + ending)))
      : this.#fileBelow(pathOf(root), path.split("/").filter((name) => name));
    if (!found) throw new HttpError(404, `There is no file ${quote(path)}`);
    await this.#send(trip, found);
  }

  async sendFrom(
    trip: Trip,
    root: string,
    names: readonly string[],
    fallback: string | undefined,
  ): Promise<boolean> {
    const { decoded, segments, query } = trip.path, slash = decoded.endsWith("/");
    const own = slash ? undefined : this.#fileBelow(root, names);
    const found = own ?? this.#fileBelow(root, [...names, INDEX]);
    if (found) {
      if (!trip.accepts("GET")) return false;
      if (own || slash) await this.#send(trip, found);
      // The page's relative links need the slash.
      else await contextFor(trip, {}).redirect(`${encodeSegments(segments)}/${query}`, 308);
      return true;
    }
    if (fallback === undefined || !asksForPage(trip, names)) return false;
    await this.sendOne(trip, fallback, root);
    return true;
  }

  async #send(trip: Trip, file: StaticFile): Promise<void> {
    trip.checkUnanswered();
    const { reply } = trip, before = [...reply.fields];
    try {
      await this.#sender.send(reply, file);
    } catch (error) {
      // Middleware may answer in its place, and not under this file's tag and encoding.
      reply.fields.splice(0, Infinity, ...before);
      throw error;
    }
  }

  #fileBelow(root: string, names: readonly string[]): StaticFile | undefined {
    if (names.length === 0 || names.some(isWithheld)) return;
    // Looked up each time, since a release may be a link that is moved.
    const home = realPath(root);
    if (home === undefined) return;
    return describe(names.at(-1)!, (ending) => {
      const real = realPath(join(home, ...names) + ending);
      const below = real === undefined ? undefined : namesBelow(home, real);
      return below && !below.some(isWithheld) ? this.#stat(real) : undefined;
    });
  }

  #stat(path: string | undefined): FileStat | undefined {
    const stat = path === undefined ? undefined : statFile(path, this.#known.get(path));
    if (!stat || stat.isFolder) return;
    this.#known.set(stat.path, stat);
    return stat;
  }
}

function describe(
  name: string,
  find: (ending: string) => FileStat | undefined,
): StaticFile | undefined {
  const stat = find("");
  return stat && staticFile(stat, contentType(name), find);
}

/** A missing script or image stays a 404, and a path that a route has stays that route's. */
function asksForPage({ method, allowed, needsUpgrade, socket }: Trip, names: readonly string[]) {
  if (method !== "GET" && method !== "HEAD" || allowed.size > 0 || needsUpgrade) return false;
  if (names.some(isWithheld)) return false;
  return !names.at(-1)?.includes(".") || /\btext\/html\b/.test(socket.client.headers.accept ?? "");
}

function isWithheld(name: string): boolean {
  return WITHHELD.test(name);
}

function pathOf(path: string | URL): string {
  return path instanceof URL ? fileURLToPath(path) : path;
}

function realPath(path: string): string | undefined {
  try {
    return unlessMissing(() => Deno.realPathSync(path));
  } catch (error) {
    if ((error as { code?: string }).code !== "ENAMETOOLONG") throw error;
  }
}
