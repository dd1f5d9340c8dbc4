import { Buffer } from "node:buffer";
import { CARRIERS } from "../../tests/engine/websocket/support.ts";
import { sleep } from "../../tests/support/wait.ts";
import { bodyOf, Client } from "./client.ts";
import { same } from "./content.ts";
import { conclude, messageOf, table } from "./report.ts";
import { startServer } from "./server.ts";

const CLIENTS = 100, SMOKE_CLIENTS = 12;
const BODY = Buffer.alloc(30_000_000, "a");
/** Large enough to need room in the budget, and small enough to have no turn to wait for. */
const SMALL_POST = BODY.subarray(0, 200_000);
const RESIDENT_CAP = 800_000_000;
const PATIENCE = 120_000;

const FILES = {
  "http/text.mod.ts":
    "export default async (socket) => socket.close(String((await socket.text()).length));",
  "http/data.mod.ts": "export default (socket) => socket.close(String(socket.client.data.length));",
  "http/clone.mod.ts": `export const POST = async (request) =>
    new Response(String((await request.clone().arrayBuffer()).byteLength));`,
};

const [HTTP1] = CARRIERS, HTTP2 = CARRIERS.find(({ name }) => name.startsWith("HTTP/2"))!;
const DECLARED = { "content-length": String(BODY.length) };
const WAYS = [
  ["`socket.text()`, HTTP/1.1", "/text", HTTP1, DECLARED],
  ["`client.data`, chunked", "/data", HTTP1, { "transfer-encoding": "chunked" }],
  ["A `Request`'s clone, HTTP/2", "/clone", HTTP2, DECLARED],
] as const;

/** Has a crowd post large bodies at once, to a fresh server for each way of holding them whole. */
export async function uploads({ smoke }: { smoke: boolean }): Promise<string> {
  const count = smoke ? SMOKE_CLIENTS : CLIENTS, faults: string[] = [];
  const rows = [[`${count} posts of 30 MB`, "200", "503", "Time", "Slowest small post", "Peak"]];
  for (const way of WAYS) rows.push(await crowdIn(way, count, faults));
  return conclude([table(rows)], faults);
}

/** Gives its row of the report, and adds to `faults`. */
async function crowdIn(
  [name, path, carrier, headers]: typeof WAYS[number],
  count: number,
  faults: string[],
): Promise<string[]> {
  await using server = await startServer(FILES, [], RESIDENT_CAP);
  const start = performance.now();
  let served = 0, refused = 0, slowest = 0, running = count;
  const fail = (error: unknown): void => void faults.push(`${name}: ${messageOf(error)}`);
  async function post(): Promise<void> {
    using client = new Client(server.port, carrier);
    const answer = await client.ask(path, { body: BODY, headers, patience: PATIENCE });
    if (answer.status === 503 && answer.headers["retry-after"]) return void refused++;
    same(bodyOf(answer), String(BODY.length));
    served++;
  }
  async function postSmallOnes(): Promise<void> {
    while (running > 0) {
      using client = new Client(server.port, HTTP1);
      const sentAt = performance.now();
      same(bodyOf(await client.ask(path, { body: SMALL_POST })), String(SMALL_POST.length));
      slowest = Math.max(slowest, performance.now() - sentAt);
      await sleep(100);
    }
  }
  const crowd = Array.from({ length: count }, () => post().catch(fail).finally(() => running--));
  await Promise.all([...crowd, postSmallOnes().catch(fail)]);
  if (served === 0) fail("None was served");
  faults.push(...server.faults());
  return [
    name,
    String(served),
    String(refused),
    `${((performance.now() - start) / 1000).toFixed(1)} s`,
    `${Math.round(slowest)} ms`,
    `${Math.round(server.peakBytes() / 1e6)} MB`,
  ];
}
