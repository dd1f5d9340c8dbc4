/** One atom of a regular expression, and its `*` or `+` if it has one. */
const ATOM = /(\\.|\[(?:\\.|[^\]\\])*\]|.)(?:([*+])\??)?/gs;
const OPEN_GROUP = "dynserveOpen";

/** A `^` key: a regular expression over `scheme://host[:port]/path`. */
export class Expression {
  readonly #written: RegExp;
  /** The same, with each repeat that can cross a `/` made lazy and captured. */
  readonly #marked: RegExp;

  /** Throws a SyntaxError when `source` is not a regular expression. */
  constructor(source: string) {
    // A decoded path may hold a line break, which must not slip past a dot.
    this.#written = new RegExp(source, "s");
    const marked = source.replace(
      ATOM,
      (whole, atom: string, repeat: string | undefined, at: number) =>
        repeat && crossesSegments(atom) ? `(?<${OPEN_GROUP}${at}>${atom}${repeat}?)` : whole,
    );
    this.#marked = new RegExp(marked, "ds");
  }

  /** The start of `path` that names the site, or undefined when the URL does not match. */
  prefix(origin: string, path: string): string | undefined {
    const url = origin + path;
    if (!this.#written.test(url)) return undefined;
    const spans = this.#marked.exec(url)?.indices;
    let end = spans?.[0]?.[1] ?? 0;
    for (const [name, span] of Object.entries(spans?.groups ?? {})) {
      if (name.startsWith(OPEN_GROUP) && span && span[1] > origin.length) {
        end = Math.min(end, span[0]);
      }
    }
    return wholeSegments(path, end - origin.length);
  }
}

function crossesSegments(atom: string): boolean {
  return /^(?:[.[]|\\[DSW])/.test(atom) && new RegExp(atom).test("/");
}

/** Cuts `path` at `end` or the slash before it. A file name at the end is left to be looked up. */
function wholeSegments(path: string, end: number): string {
  if (end <= 0) return "";
  const slash = path.lastIndexOf("/", end);
  const endsInFolder = end === path.length && /^\/[^.]+$/.test(path.slice(slash));
  return endsInFolder ? path : path.slice(0, slash);
}
