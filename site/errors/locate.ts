import { fileURLToPath } from "node:url";
import { inspect } from "node:util";
import { FileFault } from "./fault.ts";

/** The query that marks a module's URL as site code, and tells its versions apart. */
export const VERSION_QUERY = "dynserve=";

/** Where a fault lies, and what it is. */
export interface Fault {
  file?: string;
  line?: number;
  message: string;
}

/** Stack frames show a URL decoded, spaces and all; the loader's messages leave it encoded. */
const SITE_FRAME = new RegExp(
  String.raw`(file://(?:(?!file://).)+?)\?${VERSION_QUERY}[^\s:?]*:(\d+)`,
);
/** The loader reads ahead, so it may meet a fault in a file that has no version yet. */
const LOADER_PLACE = /\sat (file:[^\s?]+)(?:\?\S*)?:(\d+):\d+$/;
const VERSIONS = new RegExp(String.raw`\?${VERSION_QUERY}[\w.]*`, "g");

/** Finds the innermost place in site code that a thrown value names. */
export function locateFault(error: unknown): Fault {
  try {
    if (error instanceof FileFault) {
      return { file: error.file, line: error.line, message: error.reason };
    }
    if (!(error instanceof Error)) return { message: `Threw ${inspect(error)}` };
    const [, url, line] = LOADER_PLACE.exec(error.message) ??
      SITE_FRAME.exec(String(error.stack)) ?? [];
    // The runtime wraps a module's syntax error, and draws the line below it.
    const [, syntax] = /^(SyntaxError: .*)/.exec(error.message) ?? [];
    const because = error.cause instanceof Error ? ` (${error.cause.message})` : "";
    const text = error.message.replace(/(?<!\s)\s+at file:\S+$/, "");
    const message = (syntax ?? `${error.name}: ${text}${because}`).replace(VERSIONS, "");
    return url ? { file: pathOf(url), line: Number(line), message } : { message };
  } catch {
    return { message: "Threw a value that cannot be shown" };
  }
}

function pathOf(url: string): string {
  return fileURLToPath(url.replace(/[#?]|%(?![\dA-F]{2})/g, encodeURIComponent));
}

/** One line for the log. `running` stands in when the error itself names no file. */
export function describeFault(error: unknown, running?: string): string {
  const { file = running, line, message } = locateFault(error);
  return file ? `${file}${line === undefined ? "" : `:${line}`}: ${message}` : message;
}
