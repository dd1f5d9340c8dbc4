import { oneLine, UNSAFE_IN_LINE } from "../../engine/util/text.ts";

export const LEVELS = ["debug", "info", "log", "warn", "error"] as const;
export const FORMATS = ["pretty", "json", "combined"] as const;

export type Level = typeof LEVELS[number];
export type Format = typeof FORMATS[number];

function hex(character: string, digits: number): string {
  return character.charCodeAt(0).toString(16).padStart(digits, "0");
}

/** JSON on one line. Also escapes the control characters that `JSON.stringify` leaves alone. */
export function jsonLine(value: object): string {
  return JSON.stringify(value).replace(UNSAFE_IN_LINE, (character) => `\\u${hex(character, 4)}`);
}

/** Makes a function that formats the current time, and reuses the text within a millisecond. */
export function timestampFormatter(
  show: (date: Date) => string = (date) => date.toISOString(),
): () => string {
  let shownAt = NaN, shown = "";
  return () => {
    const now = Date.now();
    if (now !== shownAt) shown = show(new Date(shownAt = now));
    return shown;
  };
}

/** A `%` is never a placeholder, as it would be to `console.log`: logged URLs are full of them. */
function showPart(part: unknown): string {
  try {
    return typeof part === "string" ? part : Deno.inspect(part, { colors: false });
  } catch {
    return "[a value that cannot be shown]";
  }
}

export function joinParts(parts: unknown[]): string {
  return parts.map(showPart).join(" ");
}

/** One entry of the log, without its line end. */
export function formatMessage(format: Format, level: Level, parts: unknown[]): string {
  const time = new Date().toISOString(), message = joinParts(parts);
  if (format === "json") return jsonLine({ time, level, message });
  // Further lines, such as a stack's, are marked so that none can pass for an entry.
  const text = format === "pretty"
    ? message.split(/\r?\n/).map(oneLine).join("\n    | ")
    : oneLine(message);
  return `${time} ${level.padEnd(5)} ${text}`;
}
