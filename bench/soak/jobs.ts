import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import zlib from "node:zlib";
import {
  BINARY,
  closing,
  frame,
  TEXT as TEXT_FRAME,
} from "../../tests/engine/websocket/support.ts";
import type { Files } from "../../tests/support/site.ts";
import { type Answer, bodyOf, type Client, type Peer } from "./client.ts";
import * as content from "./content.ts";
import type { Edited } from "./edits.ts";
import { KiB, MiB } from "./report.ts";
import type { Upstream } from "./upstream.ts";

const { below, digest, LARGE, same, SMALL, stretch, TEXT, token } = content;

export interface Scene {
  client: Client;
  /** A WebSocket that stays open for the whole run. */
  lasting: Peer;
  upstream: Upstream;
  edited: Edited[];
  /** Notes a proxied request that an outage broke. */
  excuse(): void;
}

/** The site that the jobs ask. */
export function siteFiles(upstreamPort: number): Files {
  return {
    ...content.UPLOADS,
    "config.json": `{ "default": { "dir": ".", "cgi": true } }`,
    "http/small.bin": SMALL,
    "http/large.bin": LARGE,
    "http/text.txt": TEXT,
    "http/page.dyn.html": "<p>${await url.searchParams.get('say')}</p>",
    "http/socket.mod.ts": `export default async function (socket, url) {
      for (let i = 0; i < 3; i++) await socket.writeText(url.search);
      socket.close();
    }`,
    "http/web/[id].mod.ts": "export const GET = (_, { params }) => Response.json(params);",
    "http/echo.mod.ts": content.ECHO,
    "http/events.mod.ts": `export default async function (socket, url) {
      const events = socket.sse(), count = Number(url.searchParams.get("count"));
      for (let i = 0; i < count && !events.signal.aborted; i++) {
        await events.send(url.searchParams.get("say") + i);
        await new Promise((resolve) => setTimeout(resolve, 1));
      }
      events.close();
    }`,
    "http/script/index.sh": `printf 'Content-Type: text/plain\\n\\n%s' "$QUERY_STRING"; cat`,
    "http/api.proxy.json": JSON.stringify({ url: `http://127.0.0.1:${upstreamPort}` }),
  };
}

const DECODERS = Object.entries({
  gzip: zlib.gunzipSync,
  br: zlib.brotliDecompressSync,
  zstd: zlib.zstdDecompressSync,
});

const events = (say: string, count: number): Buffer =>
  Buffer.from(Array.from({ length: count }, (_, i) => `data: ${say}${i}\n\n`).join(""));

/** Checks an answer that may have been cut short. */
function begins({ status, body }: Answer, expected: Buffer): void {
  assert.equal(status, 200);
  same(body, expected.subarray(0, body.length));
}

async function echo(peer: Peer): Promise<void> {
  const { bytes } = stretch(128 * KiB), text = `é${token()}`;
  peer.send(frame(BINARY, bytes), frame(TEXT_FRAME, text));
  await peer.expect(BINARY, bytes);
  await peer.expect(TEXT_FRAME, text);
}

/** Only a request that overlaps an outage may get 502 or break off, and none a wrong byte. */
async function proxied(scene: Scene, upload: boolean, leaveAfter?: number): Promise<void> {
  const { client, upstream } = scene, { epoch } = upstream, { from, to, bytes } = stretch(MiB);
  const body = upload ? bytes : undefined;
  const outage = (): boolean => epoch % 2 === 1 || epoch !== upstream.epoch;
  const answer = await client.ask(`/api/${from}/${to}`, { body, leaveAfter });
  if (answer.status === 502 && outage()) return scene.excuse();
  if (answer.whole || !(leaveAfter || outage())) return same(bodyOf(answer), bytes);
  begins(answer, bytes);
  if (!leaveAfter) scene.excuse();
}

/** Each kind of traffic, with its share of the mix. A job throws when its answer is wrong. */
export const JOBS: Record<string, [share: number, run: (scene: Scene) => Promise<unknown>]> = {
  "Small file": [20, async ({ client }) => same(bodyOf(await client.ask("/small.bin")), SMALL)],
  "Large file": [1, async ({ client }) => same(bodyOf(await client.ask("/large.bin")), LARGE)],
  "Range": [8, async ({ client }) => {
    const { from, to, bytes } = stretch(MiB), range = `${from}-${to - 1}`;
    const answer = await client.ask("/large.bin", { headers: { range: `bytes=${range}` } });
    same(bodyOf(answer, 206), bytes);
    assert.equal(answer.headers["content-range"], `bytes ${range}/${LARGE.length}`);
  }],
  "Compressed, then revalidated": [6, async ({ client }) => {
    const [coding, decode] = DECODERS[below(3)], headers = { "accept-encoding": coding };
    const answer = await client.ask("/text.txt", { headers });
    assert.equal(answer.headers["content-encoding"], coding);
    same(decode(bodyOf(answer)), TEXT);
    const again = { ...headers, "if-none-match": answer.headers.etag! };
    same(bodyOf(await client.ask("/text.txt", { headers: again }), 304), "");
  }],
  "Template": [10, async ({ client }) => {
    const say = token();
    same(bodyOf(await client.ask(`/page?say=%3C${say}`)), `<p>&lt;${say}</p>`);
  }],
  "Socket-style module": [10, async ({ client }) => {
    const query = `?${token()}`;
    same(bodyOf(await client.ask(`/socket${query}`)), query.repeat(3));
  }],
  "Web-style module": [10, async ({ client }) => {
    const id = token();
    same(bodyOf(await client.ask(`/web/${id}`)), JSON.stringify({ id }));
  }],
  "Edited file, template or module": [10, ({ client, edited }) => edited[below(3)].check(client)],
  "Upload": [6, async ({ client }) => {
    const body = stretch(2 * MiB).bytes;
    same(bodyOf(await client.ask(below(2) ? "/streamed" : "/whole", { body })), digest(body));
  }],
  "Proxy": [12, (scene) => proxied(scene, below(3) === 0)],
  "CGI": [1, async ({ client }) => {
    const query = token(), body = stretch(64 * KiB).bytes;
    const answer = await client.ask(`/script/?${query}`, { body });
    same(bodyOf(answer), Buffer.concat([Buffer.from(query), body]));
  }],
  "Event stream": [3, async ({ client }) => {
    const say = token();
    same(bodyOf(await client.ask(`/events?count=5&say=${say}`)), events(say, 5));
  }],
  "WebSocket, closed or dropped": [2, async ({ client }) => {
    const peer = await client.websocket("/echo");
    try {
      await echo(peer);
      if (below(2)) return await peer.send(frame(BINARY, SMALL).subarray(0, 100));
      peer.send(closing(1000));
      await peer.closed(1000);
    } finally {
      peer.dispose();
    }
  }],
  "Cancelled download": [1, async ({ client }) => {
    begins(await client.ask("/large.bin", { leaveAfter: 1 + below(MiB) }), LARGE);
  }],
  "Cancelled upload": [1, async ({ client }) => {
    const path = below(2) ? "/streamed" : "/whole", body = stretch(256 * KiB).bytes;
    assert.equal((await client.ask(path, { body, abandon: true })).status, 0);
  }],
  "Cancelled event stream": [1, async ({ client }) => {
    const say = token();
    begins(await client.ask(`/events?count=1e9&say=${say}`, { leaveAfter: 50 }), events(say, 5000));
  }],
  "Cancelled proxy request": [1, (scene) => proxied(scene, false, 1)],
};

/** Has no share, since only one job at a time can use that WebSocket. */
export const lastingEcho = ({ lasting }: Scene): Promise<void> => echo(lasting);
