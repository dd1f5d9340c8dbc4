import { globSource } from "./glob.ts";

/** No name on disk is longer, and matching a longer text could be slow. */
const MAX_NAME_CHARS = 255;

/**
 * Reads the `disallow` setting, and gives the test of whether a name or path ends as it says.
 * People write globs there, and spaces between entries. Read literally, those would block nothing.
 */
export function disallowedBy(entries: readonly string[]): (name: string) => boolean {
  // The setting is split at commas, which also cuts `*.{sql,log}` in two.
  const written = entries.join(",").normalize("NFC").match(/(?:\{[^{}]*\}|[^,])+/g) ?? [];
  const sources = written.flatMap(splitAtSpaces).flatMap((entry) => {
    const glob = entry.replace(/^(["'])(.+)\1$/, "$2").replace(/^\*[*/]*(?=.)/, "");
    return [RegExp.escape(entry), globSource(glob)];
  });
  if (sources.length === 0) return () => false;
  const pattern = new RegExp(`(?:${sources.join("|")})$`, "is");
  return (name) => pattern.test(name.slice(-MAX_NAME_CHARS).normalize("NFC"));
}

/** `.sql .log` and `sql log` are two entries each, and ` copy.txt` or `my notes.txt` is one. */
function splitAtSpaces(entry: string): string[] {
  return entry.split(entry.includes(".") ? /(?<!\s)\s+(?=["']?[.*])/ : /\s+/).filter((part) =>
    part
  );
}
