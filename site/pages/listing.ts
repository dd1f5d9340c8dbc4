import { encodeSegments, parsePath } from "../../engine/core/request-path.ts";
import type { FileStat } from "../../engine/files/stat.ts";
import type { Markup } from "../../engine/util/markup.ts";
import { compact, page } from "./layout.ts";

const STYLE = compact`
  a{color:light-dark(#0b62c4,#79b4f7);text-decoration:none;display:block}
  a:hover{text-decoration:underline}
  table{width:100%;border-collapse:collapse;font-variant-numeric:tabular-nums}
  th,td{padding:.5rem 0;text-align:left;border-bottom:1px solid var(--rule);overflow-wrap:anywhere}
  th{font-size:.85rem;font-weight:500;color:var(--faint)}
  tr>*+*{padding-left:1.25rem;text-align:right;white-space:nowrap;color:var(--faint);width:0}
  @media(width<32rem){tr>:nth-child(3){display:none}}
`;

export interface ListedFile {
  name: string;
  stat: FileStat;
}

/**
 * The page that lists a folder. Links are whole paths, so the URL needs no closing slash. They
 * start with `prefix`, the request's `forwardedPrefix`.
 */
export function listingPage(
  segments: readonly string[],
  files: ListedFile[],
  hasParent: boolean,
  prefix: string,
): string {
  const title = ["", ...parsePath(`${prefix}/`).segments, ...segments, ""].join("/");
  const base = prefix + encodeSegments(segments);
  const { compare } = new Intl.Collator("en", { numeric: true });
  const rows = files
    .toSorted((a, b) => +b.stat.isFolder - +a.stat.isFolder || compare(a.name, b.name))
    .map((file) => row(base, file));
  const up = tableRow(`${prefix}${encodeSegments(segments.slice(0, -1))}/`, "../", "", "");
  const content = compact`
    <h1>${title}</h1>
    <table>
      <tr>
        <th>Name</th>
        <th>Size</th>
        <th>Changed (UTC)</th>
      </tr>
      ${hasParent ? up : ""}${rows}
    </table>
    ${rows.length === 0 ? compact`<p>This folder is empty.</p>` : ""}
  `;
  return page(`Index of ${title}`, content, STYLE);
}

function row(base: string, { name, stat: { isFolder, size, modified } }: ListedFile): Markup {
  const slash = isFolder ? "/" : "", href = base + encodeSegments([name]) + slash;
  const changed = new Date(modified).toISOString().slice(0, 16).replace("T", " ");
  return tableRow(href, name + slash, isFolder ? "" : readableSize(size), changed);
}

function tableRow(href: string, name: string, size: string, changed: string): Markup {
  const cells = [compact`<a href="${href}">${name}</a>`, size, changed];
  return compact`<tr>${cells.map((cell) => compact`<td>${cell}</td>`)}</tr>`;
}

function readableSize(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  const step = Math.min(Math.floor(Math.log2(bytes) / 10), 4);
  return `${(bytes / 1024 ** step).toFixed(1)} ${"KMGT"[step - 1]}iB`;
}
