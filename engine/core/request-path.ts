import { Buffer } from "node:buffer";
import { quote } from "../util/text.ts";
import { HttpError } from "./errors.ts";

/** A request's path, taken apart once. */
export interface RequestPath {
  /** Decoded, without empty or dot segments. */
  readonly segments: readonly string[];
  /** The segments joined. A slash within one stays `%2F`, so that it is no separator. */
  readonly decoded: string;
  /** As it came, but for dot segments. */
  readonly raw: string;
  /** With its `?`, or empty. */
  readonly query: string;
}

/** Decodes a target that starts with `/`, and resolves its dot segments (RFC 3986, 5.2.4). */
export function parsePath(target: string): RequestPath {
  const mark = target.indexOf("?");
  const written = mark < 0 ? target : target.slice(0, mark);
  if (written[0] !== "/") throw new HttpError(400, `The target ${quote(target)} is not a path`);
  const query = mark < 0 ? "" : target.slice(mark);
  // Most paths have nothing to decode or resolve.
  if (!/%|\/[./]/.test(written)) {
    return { segments: plainSegments(written), decoded: written, raw: written, query };
  }
  const raws: string[] = [], names: string[] = [];
  const parts = written.slice(1).split("/");
  for (const [index, part] of parts.entries()) {
    const name = decodeSegment(part);
    if (name === "..") {
      if (raws.pop() === undefined) throw new HttpError(400, "The path climbs above the site");
      names.pop();
    }
    const isDot = name === "." || name === "..";
    if (isDot && index < parts.length - 1) continue;
    raws.push(isDot ? "" : part);
    names.push(isDot ? "" : name);
  }
  const segments = names.filter((name) => name);
  const joined = segments.map((name) => `/${name.replaceAll("/", "%2F")}`).join("");
  return {
    segments,
    decoded: raws.at(-1) === "" ? `${joined}/` : joined,
    raw: `/${raws.join("/")}`,
    query,
  };
}

/** The path that decoded segments spell. */
export function encodeSegments(segments: readonly string[]): string {
  return segments.map((name) => `/${encodeURIComponent(name.toWellFormed())}`).join("");
}

/** Cuts the raw path after `count` segments. The second part is empty or starts with `/`. */
export function splitRaw({ raw }: RequestPath, count: number): [mount: string, rest: string] {
  let at = 0;
  for (let i = 0; i < count; i++) {
    while (raw[at] === "/") at++;
    while (at < raw.length && raw[at] !== "/") at++;
  }
  return [raw.slice(0, at), raw.slice(at)];
}

function plainSegments(path: string): string[] {
  const segments: string[] = [];
  for (let from = 1, to; from < path.length; from = to + 1) {
    to = path.indexOf("/", from);
    if (to < 0) to = path.length;
    segments.push(path.slice(from, to));
  }
  return segments;
}

function decodeSegment(part: string): string {
  if (!part.includes("%")) return part;
  if (/%(?![\da-f]{2})|%00/i.test(part)) {
    throw new HttpError(400, `The path segment ${quote(part)} is not well encoded`);
  }
  // Bytes that are not UTF-8 name no file, but a proxy's upstream may understand them.
  const bytes = part.replace(/%(..)/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return Buffer.from(bytes, "latin1").toString();
}
