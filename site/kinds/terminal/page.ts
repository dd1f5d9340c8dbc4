import { fileURLToPath } from "node:url";
import { HttpError } from "../../../engine/core/errors.ts";
import { type FileSender, staticFile } from "../../../engine/files/sender.ts";
import { statFile, unlessMissing } from "../../../engine/files/stat.ts";
import { contentType } from "../../../engine/files/types.ts";
import { quote } from "../../../engine/util/text.ts";
import type { SiteRequest } from "../../core/request.ts";
import { compact } from "../../pages/layout.ts";
import type { TerminalConfig } from "./config.ts";
import { SCRIPT } from "./script.ts";

/** Resolved as imports are, so they are found in Deno's cache and in node_modules alike. */
const PACKAGED = new Map([
  ["xterm.js", "@xterm/xterm/lib/xterm.mjs"],
  ["xterm.css", "@xterm/xterm/css/xterm.css"],
  ["fit.js", "@xterm/addon-fit/lib/addon-fit.mjs"],
]);

const HEADERS = {
  // xterm.js writes style elements of its own.
  "content-security-policy": "default-src 'none'; script-src 'self'; connect-src 'self'; " +
    "style-src 'self' 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; " +
    "frame-ancestors 'none'",
  "x-frame-options": "DENY",
  "cross-origin-opener-policy": "same-origin",
  "cache-control": "no-store",
};

const STYLE = compact`
  :root{color-scheme:dark}
  body{margin:0;height:100dvh;display:flex;flex-direction:column;overflow:hidden;
    background:#15171b;color:#9aa1ab;font:13px/1 system-ui,sans-serif}
  header{display:flex;align-items:center;gap:6px;padding:7px 14px;white-space:nowrap;
    background:#1c1f25;border-bottom:1px solid #2c3037}
  h1{font:inherit;font-weight:600;color:#e7e9ec;margin:0 10px 0 0}
  nav{display:flex;gap:2px;overflow-x:auto;scrollbar-width:none}
  a,button{font:inherit;color:inherit;background:none;border:0;border-radius:6px;padding:7px 11px;
    text-decoration:none;cursor:pointer}
  a:hover,button:hover,[aria-current]{background:#2c3037;color:#e7e9ec}
  #status{margin:0 8px 0 auto;padding:4px 0;overflow:hidden;text-overflow:ellipsis}
  #status::before{content:"";display:inline-block;width:8px;height:8px;margin-right:7px;
    border-radius:50%;background:#e5c07b}
  [data-state=open] #status::before{background:#8fce82}
  [data-state=over] #status::before{background:#f07c85}
  #again{background:#7ab7ff;color:#15171b;font-weight:600}
  body:not([data-state=over]) #again,body:not([data-state=open]) #end{display:none}
  main{flex:1;min-height:0;margin:10px 2px 6px 14px;overflow:hidden}
  body:not([data-state=open]) main{opacity:.65}
  main .xterm .xterm-viewport{background:none}
  @media(max-width:40rem){h1{display:none}}
`;

/** Every address in it is only a query, which holds under any prefix, link or router. */
export function sendPage(
  { socket }: SiteRequest,
  { title, scrollback }: TerminalConfig,
  user: string,
  session: string,
): void {
  for (const [name, value] of Object.entries(HEADERS)) socket.setHeader(name, value);
  socket.close(String(compact`
    <!DOCTYPE html>
    <html lang="en">
    <meta charset="utf-8">
    <meta name="viewport" content="width=device-width,initial-scale=1">
    <title>${session} · ${title}</title>
    <link rel="icon" href="data:,">
    <link rel="stylesheet" href="?asset=xterm.css">
    <style>${STYLE}</style>
    <script type="module" src="?asset=page.js"></script>
    <body data-session="${session}" data-user="${user}" data-scrollback="${scrollback}">
    <header>
      <h1>${title}</h1>
      <nav aria-label="Sessions"></nav>
      <a id="new" title="New session" aria-label="New session">+</a>
      <span id="status" role="status">Connecting</span>
      <button id="again">Start again</button>
      <button id="end">End session</button>
    </header>
    <main></main>
    </body>
    </html>
  `));
}

export function sendAsset(
  request: SiteRequest,
  name: string,
  sender: FileSender,
): void | Promise<void> {
  const { socket, reply } = request, specifier = PACKAGED.get(name), type = contentType(name);
  if (!specifier && name !== "page.js") {
    throw new HttpError(404, `A terminal has no asset ${quote(name)}`);
  }
  socket.setHeader("cache-control", "private, no-cache");
  if (!specifier) {
    socket.setHeader("content-type", type);
    return socket.close(SCRIPT);
  }
  const path = fileURLToPath(import.meta.resolve(specifier));
  const stat = statFile(unlessMissing(() => Deno.realPathSync(path)) ?? path);
  if (!stat) throw new HttpError(500, `Cannot find ${specifier}; install the package again`);
  reply.defaultType = type;
  return sender.send(reply, staticFile(stat, type, () => undefined));
}
