import { basename, dirname, join } from "node:path";
import { PRECOMPRESSED_EXTENSIONS } from "../../engine/files/encodings.ts";
import type { FileAccess } from "./access.ts";
import type { SiteFile } from "./site-file.ts";
import type { SiteFolder } from "./tree.ts";

/** As deep as a look-up goes. */
const MAX_DEPTH = 128;

/**
 * What the `paths` of one site cover, during one epoch. Rules, URLs and files all become whole
 * paths on disk, both as written and with symlinks followed, and any match guards.
 */
export class GuardedPaths {
  readonly #access: FileAccess;
  readonly #root: SiteFolder;
  readonly #rules: string[][] = [];
  readonly #verdicts = new WeakMap<SiteFile, boolean>();

  constructor(access: FileAccess, paths: readonly string[][]) {
    this.#access = access;
    this.#root = access.root;
    for (const path of paths) {
      const names = path.flatMap(fold);
      this.#rules.push([...fold(this.#root.path), ...names]);
      this.#addRules(this.#root, names);
    }
  }

  /** Whether the segments below the site's prefix are guarded, whatever answers them. */
  coversUrl(segments: readonly string[]): boolean {
    let folder = this.#root, depth = 0;
    if (this.#covers(folder.path, segments)) return true;
    for (; depth < Math.min(segments.length, MAX_DEPTH); depth++) {
      const name = segments[depth], target = folder.real.isLink(name) && folder.real.child(name);
      if (target && this.#covers(target.path)) return true;
      const inner = this.#access.enter(folder, name);
      if (!inner) break;
      folder = inner;
    }
    return folder.real.path !== folder.path &&
      this.#covers(folder.real.path, segments.slice(depth));
  }

  coversFolder({ path, real }: SiteFolder): boolean {
    return this.#covers(path) || this.#covers(real.path);
  }

  /** `rest` holds the segments that the file is left to read, as a proxy is. */
  coversFile(file: SiteFile, rest: readonly string[] = []): boolean {
    if (this.#verdicts.getOrInsertComputed(file, () => this.#judge(file))) return true;
    // Many applications take `/index/x` for `/x`, as their front controller has that name.
    const paths = rest[0] === "index" && file.name.startsWith("index.")
      ? [rest, rest.slice(1)]
      : [rest];
    return rest.length > 0 &&
      this.#routes(file).some((route) => paths.some((path) => this.#covers(route, path)));
  }

  #judge(file: SiteFile): boolean {
    const copies = file.kind
      ? []
      : Object.values(PRECOMPRESSED_EXTENSIONS).flatMap((ending) =>
        file.folder.real.child(file.name + ending)?.path ?? []
      );
    return [...pathsOf(file), ...copies, ...this.#routes(file)].some((path) => this.#covers(path));
  }

  /** The other names that a dynamic file goes by: `feed` and `feed.xml` for `feed.dyn.xml`. */
  #routes(file: SiteFile): string[] {
    const { kind } = file;
    return !kind ? [] : pathsOf(file).flatMap((path) => {
      const stem = path.replace(kind.ending, "");
      const routes = [stem, stem + (kind.extension?.(basename(path)) ?? "")];
      return basename(stem) === "index" ? [...routes, dirname(stem)] : routes;
    });
  }

  /** Adds the rule as seen from each real folder on its way, and what symlinks at its end name. */
  #addRules(folder: SiteFolder, names: readonly string[]): void {
    const { real } = folder, [first, ...rest] = names;
    this.#rules.push([...fold(real.path), ...names]);
    if (first === undefined) return;
    for (const name of real.names) {
      if (rest.length > 0) {
        const inner = fold(name)[0] === first && this.#access.enter(folder, name);
        if (inner) this.#addRules(inner, rest);
      } else if (real.isLink(name) && isNamed(fold(name)[0], first)) {
        const target = real.child(name);
        if (target) this.#rules.push(fold(target.path));
      }
    }
  }

  #covers(base: string, segments: readonly string[] = []): boolean {
    const names = fold(base), floor = names.length;
    const covered = (): boolean => this.#rules.some((rule) => startsWith(names, rule));
    for (const name of segments.flatMap(fold)) {
      if (name !== "..") names.push(name);
      // An upstream may or may not resolve this `..`, so the path counts both ways.
      else if (covered()) return true;
      else if (names.length > floor) names.pop();
    }
    return covered();
  }
}

function pathsOf({ path, name, folder, stat }: SiteFile): string[] {
  return [path, join(folder.real.path, name), stat.path];
}

/**
 * The names in some text, as the laxest application behind a proxy would read them: decoded once
 * more, in any letter case, with `\` for `/`, and without `;parameters` or trailing dots.
 */
function fold(text: string): string[] {
  return text
    .replace(/%([0-7][\da-f])/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)))
    .normalize("NFC").toLowerCase().split(/[/\\]/)
    .map((part) => part.split(/[;?#]/, 1)[0].trim())
    .map((name) => name === ".." ? name : name.replace(/(?<!\.)\.+$/, ""))
    .filter((name) => name);
}

function startsWith(names: readonly string[], rule: readonly string[]): boolean {
  return rule.every((wanted, i) =>
    i < rule.length - 1 ? names[i] === wanted : isNamed(names[i], wanted)
  );
}

/** `report` also names `report.html` and `report.html.gz`, but not `reports`. */
function isNamed(name: string | undefined, wanted: string): boolean {
  return name === wanted || name?.startsWith(`${wanted}.`) === true;
}
