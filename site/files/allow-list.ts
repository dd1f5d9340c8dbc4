import { readText } from "../data/text.ts";
import { globSource } from "./glob.ts";

/** `named` is allowed by a line that spells the file's own name, with no wildcard in it. */
export type Allowance = "no" | "yes" | "named";

/** Judges a path, relative to the list's folder and with forward slashes. */
export type AllowList = (path: string) => Allowance;

/**
 * Reads a `serve.allow` file: one glob a line. As in `.gitignore`, a glob without a slash matches
 * at any depth, one that matches a folder matches all below it, `!` takes a match back, and the
 * last line that matches decides.
 */
export function readAllowList(file: string, maxBytes: number): AllowList {
  const lines = readText(file, maxBytes).normalize("NFC").split(/\r\n?|\n/)
    .map((line) => line.trim().replaceAll("\\", "/"))
    .filter((line) => line && !line.startsWith("#"))
    .map((line) => ({
      allows: line[0] !== "!",
      glob: toExpression(line.replace(/^!\s*/, "")),
      lastName: line.slice(line.lastIndexOf("/") + 1),
    }));
  return (written) => {
    const path = written.normalize("NFC"), name = path.slice(path.lastIndexOf("/") + 1);
    const matching = lines.filter(({ glob }) => glob.test(path));
    if (!matching.at(-1)?.allows) return "no";
    return matching.some(({ allows, lastName }) => allows && lastName === name) ? "named" : "yes";
  };
}

function toExpression(line: string): RegExp {
  const glob = line.replace(/\/$/, "");
  const anywhere = glob.includes("/") ? "" : "(?:.*/)?";
  return new RegExp(`^${anywhere}${globSource(glob.replace(/^\.?\//, ""))}(?:/|$)`, "s");
}
