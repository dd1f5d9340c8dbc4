import { join } from "node:path";
import { certificate } from "../tests/support/certificate.ts";
import { writeFiles } from "../tests/support/site.ts";
import { freePort } from "./processes.ts";

export const HELLO = "Hello world!";
/** What the static file, the template and both modules all answer. */
export const PAGE = "<p>A line of text, as a page might have it.</p>\n".repeat(22).slice(0, 1024);

/** How much there is of everything that has a size. */
export interface Scale {
  largeFile: number;
  hosts: number;
  filesPerHost: number;
  connections: number;
}

/** The folders and files that all servers are given. */
export interface Fixture {
  /** The checkout whose server is run. */
  checkout: string;
  scratch: string;
  /** Where the reverse proxies find their upstream. */
  upstreamPort: number;
  /** A root with one site, and the folder of that site. */
  root: string;
  site: string;
  /** A root with many hosts, of which the default one is that same site. */
  crowdedRoot: string;
  cert: string;
  key: string;
}

const SITE = {
  "page.html": PAGE,
  "template.dyn.html": PAGE.replace("A line", '${socket.client.method === "GET" ? "A line" : ""}'),
  "socket.mod.ts": `export default (socket) => socket.close(${JSON.stringify(PAGE)});`,
  "web.mod.ts": `export const GET = () =>
    new Response(${JSON.stringify(PAGE)}, { headers: { "content-type": "text/html" } });`,
  "echo.mod.ts": `export default async (socket) => {
    const ws = await socket.websocket();
    ws.on("message", (message) => ws.send(message));
  };`,
  "busy.mod.ts": `export default (socket) => {
    let sum = 0;
    for (let i = 0; i < 1e6; i++) sum = (sum * 31 + i) | 0;
    socket.close(sum === 0 ? "" : ${JSON.stringify(PAGE)});
  };`,
};

export function createFixture(scratch: string, scale: Scale, checkout: string): Fixture {
  const upstreamPort = freePort();
  const root = join(scratch, "one"), site = join(root, "http"), crowdedRoot = join(scratch, "many");
  const proxy = JSON.stringify({ url: `http://127.0.0.1:${upstreamPort}` });
  writeFiles(site, { ...SITE, "app.proxy.json": proxy, "large.bin": largeFile(scale) });
  writeFiles(scratch, { "cert.pem": certificate.cert, "key.pem": certificate.key });
  writeFiles(crowdedRoot, { "http/hot/page.html": PAGE, "config.json": "{}" });
  const [cert, key] = ["cert.pem", "key.pem"].map((name) => join(scratch, name));
  return { checkout, scratch, upstreamPort, root, site, crowdedRoot, cert, key };
}

/** Bytes that no compressor could shorten, and in which a misplaced block would show. */
export function largeFile({ largeFile }: Scale): Uint8Array {
  const words = new Uint32Array(largeFile / 4);
  for (let i = 0; i < words.length; i++) words[i] = Math.imul(i ^ (i >>> 13), 0x9e3779b1);
  return new Uint8Array(words.buffer);
}

/** Fills the crowded root, and gives a wrk script that asks for each of its files in turn. */
export function crowd({ crowdedRoot, scratch }: Fixture, { hosts, filesPerHost }: Scale): string {
  const config: Record<string, { dir: string }> = { default: { dir: "hot" } };
  for (let host = 0; host < hosts; host++) {
    const folder = join(crowdedRoot, "http", `h${host}`);
    config[`h${host}.test`] = { dir: `h${host}` };
    Deno.mkdirSync(folder);
    for (let i = 0; i < filesPerHost; i++) Deno.writeTextFileSync(join(folder, `${i}.txt`), "x");
  }
  writeFiles(crowdedRoot, { "config.json": JSON.stringify(config) });
  writeFiles(scratch, {
    "crawl.lua": `n = 0
      request = function()
        n = n + 1
        local host = math.floor(n / ${filesPerHost}) % ${hosts}
        return wrk.format("GET", "/" .. n % ${filesPerHost} .. ".txt", { Host = "h" .. host .. ".test" })
      end
      response = function() if n > ${hosts * filesPerHost} then wrk.thread:stop() end end`,
  });
  return join(scratch, "crawl.lua");
}
