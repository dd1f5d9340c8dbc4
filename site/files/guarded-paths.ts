import { basename, dirname, join } from "node:path";
import { ENDINGS } from "../../engine/files/encodings.ts";
import type { Gate } from "./access.ts";
import type { SiteFile } from "./site-file.ts";
import type { Place } from "./tree.ts";

/** As deep as a look-up goes. */
const MAX_DEPTH = 128;

/**
 * What the `paths` of one site cover, during one epoch. Rules, URLs and files all become whole
 * paths on disk, both as written and with symlinks followed, and any match guards.
 */
export class GuardedPaths {
  readonly #gate: Gate;
  readonly #home: Place;
  readonly #rules: string[][] = [];
  readonly #verdicts = new WeakMap<SiteFile, boolean>();

  constructor(gate: Gate, home: Place, paths: readonly string[][]) {
    this.#gate = gate;
    this.#home = home;
    for (const path of paths) {
      const names = path.flatMap(fold);
      this.#rules.push([...fold(home.path), ...names]);
      this.#addRules(home, names);
    }
  }

  /** Whether the segments below the site's prefix are guarded, whatever answers them. */
  coversUrl(segments: readonly string[]): boolean {
    let place = this.#home, depth = 0;
    if (this.#covers(place.path, segments)) return true;
    for (; depth < Math.min(segments.length, MAX_DEPTH); depth++) {
      const name = segments[depth], target = place.folder.isLink(name) && place.folder.child(name);
      if (target && this.#covers(target.path)) return true;
      const inner = this.#gate.enter(this.#home, place, name);
      if (!inner) break;
      place = inner;
    }
    return place.folder.path !== place.path &&
      this.#covers(place.folder.path, segments.slice(depth));
  }

  coversFolder({ path, folder }: Place): boolean {
    return this.#covers(path) || this.#covers(folder.path);
  }

  /** `rest` holds the segments that the file is left to read, as a proxy is. */
  coversFile(file: SiteFile, rest: readonly string[] = []): boolean {
    if (this.#verdicts.getOrInsertComputed(file, () => this.#judge(file))) return true;
    return rest.length > 0 && this.#routes(file).some((route) => this.#covers(route, rest));
  }

  #judge(file: SiteFile): boolean {
    const copies = file.kind
      ? []
      : Object.values(ENDINGS).flatMap((ending) =>
        file.place.folder.child(file.name + ending)?.path ?? []
      );
    return [...waysTo(file), ...copies, ...this.#routes(file)].some((path) => this.#covers(path));
  }

  /** The other names that a dynamic file goes by: `feed` and `feed.xml` for `feed.dyn.xml`. */
  #routes(file: SiteFile): string[] {
    const { kind } = file;
    return !kind ? [] : waysTo(file).flatMap((path) => {
      const stem = path.replace(kind.ending, "");
      const routes = [stem, stem + (kind.extension?.(basename(path)) ?? "")];
      return basename(stem) === "index" ? [...routes, dirname(stem)] : routes;
    });
  }

  /** Adds the rule as seen from each real folder on its way, and what symlinks at its end name. */
  #addRules(place: Place, names: readonly string[]): void {
    const { folder } = place, [first, ...rest] = names;
    this.#rules.push([...fold(folder.path), ...names]);
    if (first === undefined) return;
    for (const name of folder.names) {
      if (rest.length > 0) {
        const inner = fold(name)[0] === first && this.#gate.enter(this.#home, place, name);
        if (inner) this.#addRules(inner, rest);
      } else if (folder.isLink(name) && isNamed(fold(name)[0], first)) {
        const target = folder.child(name);
        if (target) this.#rules.push(fold(target.path));
      }
    }
  }

  #covers(base: string, segments: readonly string[] = []): boolean {
    const names = fold(base), floor = names.length;
    const covered = (): boolean => this.#rules.some((rule) => startsWith(names, rule));
    for (const name of segments.flatMap(fold)) {
      if (name !== "..") names.push(name);
      // Whoever reads the path next may or may not climb here, so both count.
      else if (covered()) return true;
      else if (names.length > floor) names.pop();
    }
    return covered();
  }
}

function waysTo({ path, name, place, stat }: SiteFile): string[] {
  return [path, join(place.folder.path, name), stat.path];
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
