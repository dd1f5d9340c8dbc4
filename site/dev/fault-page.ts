import { basename } from "node:path";
import { HttpError } from "../../engine/core/errors.ts";
import { type Reply, toBytes } from "../../engine/core/reply.ts";
import { namesBelow } from "../../engine/files/paths.ts";
import type { Markup } from "../../engine/util/markup.ts";
import { readText } from "../data/text.ts";
import { FileFault } from "../errors/fault.ts";
import { type Fault, locateFault } from "../errors/locate.ts";
import { compact, HTML, page } from "../pages/layout.ts";

/** Statuses that tell of a fault. A 503, like a 404, is an answer that the site means to give. */
const FAULTY = new Set([500, 502, 504, 508]);
/** A visitor's text in an error can look like a stack frame, so only source files are shown. */
const SHOWN = /^[^.].*\.(?:[cm]?[jt]sx?|jsonc?|link|dyn(?:\.\w+)?)$/i;
const CONTEXT_LINES = 5, LONGEST_LINE = 400, LARGEST_FILE = 8 * 1024 * 1024;

const STYLE = compact`
  h1{font:600 1.25rem/1.4 ui-monospace,monospace;letter-spacing:0;white-space:pre-wrap;
    color:light-dark(#b3261e,#ff9c94)}
  #place{color:inherit;font-weight:600;overflow-wrap:anywhere}
  pre{font:.875rem/1.7 ui-monospace,monospace;tab-size:2;padding:.75rem 0;overflow:auto;
    border:1px solid var(--rule);border-radius:8px;background:light-dark(#fff,#1b1e23)}
  code{display:grid;font:inherit}
  code>*{padding-right:1rem}
  code>::before{content:attr(data-line);display:inline-block;width:5ch;margin-right:2ch;
    text-align:right;color:var(--faint)}
  mark{color:inherit;background:light-dark(#fde7e5,#4a2220)}
`;

/** Answers with the fault's place and source. False when the error is no fault of the site. */
export function showFault(
  roots: string[],
  reply: Reply,
  error: unknown,
  running?: string,
): boolean {
  const cause = error instanceof HttpError ? error.cause : undefined;
  if (!FAULTY.has(reply.status) && !(cause instanceof FileFault)) return false;
  const inner = cause === undefined ? undefined : locateFault(cause);
  const fault: Fault = inner?.file ? inner : locateFault(error);
  const { file = running, line, message } = fault;
  const name = file &&
    (roots.map((root) => namesBelow(root, file)).find(Boolean)?.join("/") ?? file);
  const place = name && line !== undefined ? `${name}:${line}` : name ?? "";
  const content = compact`
    <h1>${message}</h1>
    <p id="place">${place}</p>
    ${file && line !== undefined ? excerpt(file, line) : ""}
    <p>Save a fix, and this page refreshes. Only this machine sees it.</p>
  `;
  // The site's own headers could share the source with other origins, or forbid the style.
  reply.fields.length = 0;
  reply.fields.push("content-type", HTML, "cache-control", "no-store");
  reply.end(toBytes(page(`${reply.status} ${place}`, content, STYLE)));
  return true;
}

function excerpt(file: string, line: number): Markup | string {
  const first = Math.max(1, line - CONTEXT_LINES);
  const rows = linesOf(file).slice(first - 1, line + CONTEXT_LINES).map((whole, index) => {
    const text = whole.length > LONGEST_LINE ? `${whole.slice(0, LONGEST_LINE)}…` : whole;
    const tag = first + index === line ? "mark" : "span";
    return compact`<${tag} data-line="${first + index}">${text}</${tag}>`;
  });
  return rows.length > 0 ? compact`<pre tabindex="0"><code>${rows}</code></pre>` : "";
}

function linesOf(file: string): string[] {
  try {
    return SHOWN.test(basename(file)) ? readText(file, LARGEST_FILE).split(/\r\n?|\n/) : [];
  } catch {
    return []; // That it cannot be read may be the very fault.
  }
}
