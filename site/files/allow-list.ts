import { readText } from "../data/text.ts";

/** Whether a path, relative to the list's folder and with forward slashes, may be served. */
export type AllowList = (path: string) => boolean;

/**
 * Reads a `serve.allow` file: one glob a line. As in `.gitignore`, a glob without a slash matches
 * at any depth, one that matches a folder matches all below it, `!` takes a match back, and the
 * last line that matches decides.
 */
export function readAllowList(file: string, maxBytes: number): AllowList {
  const globs = readText(file, maxBytes).split(/\r\n?|\n/)
    .map((line) => line.trim().replaceAll("\\", "/"))
    .filter((line) => line && !line.startsWith("#"))
    .map((line) => ({ allows: line[0] !== "!", glob: toExpression(line.replace(/^!/, "")) }));
  return (path) => globs.findLast(({ glob }) => glob.test(path))?.allows ?? false;
}

function toExpression(line: string): RegExp {
  const glob = line.replace(/\/$/, "");
  const anywhere = glob.includes("/") ? "" : "(?:.*/)?";
  return new RegExp(`^${anywhere}${translate(glob.replace(/^\.?\//, ""))}(?:/|$)`, "s");
}

function translate(glob: string): string {
  return glob.replace(/\*\*\/|\*+|\{[^{}]*\}|\[!?[\w.-]+\]|[^\w/]/g, (token) => {
    if (token === "**/") return "(?:.*/)?";
    if (token[0] === "*") return token === "*" ? "[^/]*" : ".*";
    if (token === "?") return "[^/]";
    if (token.length === 1) return RegExp.escape(token);
    if (token[0] === "{") return `(?:${token.slice(1, -1).split(",").map(translate).join("|")})`;
    const ranges = [...token.slice(1, -1).matchAll(/(.)-(?=(.))/g)];
    if (ranges.some(([, from, to]) => from > to)) return RegExp.escape(token);
    // Brackets are also how route files are named, so both readings match.
    return `(?:(?!/)${token.replace("[!", "[^")}|${RegExp.escape(token)})`;
  });
}
