import type { Buffer } from "node:buffer";
import { sleep } from "../../tests/support/wait.ts";
import { type Client, connectAll } from "./client.ts";
import { below, LARGE } from "./content.ts";
import { conclude, messageOf, MiB, table } from "./report.ts";
import { type Server, startServer } from "./server.ts";

const SECONDS = 20, SMOKE_SECONDS = 1.5;
const READERS_PER_PROTOCOL = 2;

/** They differ throughout, and two are of the same size. */
const VERSIONS: Buffer[] = [2, 3, 3].map((size, i) => LARGE.subarray(i, i + size * MiB));

/** Writes without truncating, since a file that is half written would be a version of its own. */
function overwrite({ root }: Server, name: string, version: Buffer): void {
  using file = Deno.openSync(`${root}/http/${name}`, { write: true });
  for (let at = 0; at < version.length;) at += file.writeSync(version.subarray(at));
}

const WAYS = [
  {
    name: "By rename",
    file: "renamed.bin",
    versions: VERSIONS,
    replace: (server: Server, name: string, version: Buffer): void => server.save(name, version),
    mayBeCut: false,
  },
  {
    name: "In place",
    file: "overwritten.bin",
    versions: VERSIONS.slice(1),
    replace: overwrite,
    mayBeCut: true,
  },
];

/** Replaces large files while they are downloaded. Every complete 200 must be just one version. */
export async function replaced({ smoke }: { smoke: boolean }): Promise<string> {
  await using stack = new AsyncDisposableStack();
  const files = WAYS.map(({ file, versions }) => [`http/${file}`, versions[0]]);
  const server = stack.use(await startServer(Object.fromEntries(files)));
  const clients = connectAll(server.port, stack), faults: string[] = [];
  const rows: (string | number)[][] = [["Replaced", "Times", "Whole", "Cut", "503", "Wrong"]];
  const seconds = smoke ? SMOKE_SECONDS : SECONDS;
  for (const way of WAYS) rows.push(await race(way, server, clients, seconds, faults));
  return conclude([table(rows), server.peak()], [...server.faults(), ...faults]);
}

/** Gives its row of the report, and adds to `faults`. */
async function race(
  { name, file, versions, replace, mayBeCut }: typeof WAYS[number],
  server: Server,
  clients: Client[],
  seconds: number,
  faults: string[],
): Promise<(string | number)[]> {
  const end = performance.now() + seconds * 1000;
  let times = 0, whole = 0, cut = 0, refused = 0, wrong = 0;
  async function write(): Promise<void> {
    while (performance.now() < end) {
      replace(server, file, versions[++times % versions.length]);
      await sleep(20 + below(200));
    }
  }
  async function download(client: Client): Promise<void> {
    const answer = await client.ask(`/${file}`);
    if (!answer.whole && mayBeCut) return void cut++;
    if (!answer.whole) throw new Error("A download broke off");
    // A write that is noticed before any of the response has left gives this in place of a cut.
    if (mayBeCut && answer.status === 503 && answer.headers["retry-after"]) return void refused++;
    if (answer.status !== 200) throw new Error(`Got status ${answer.status}`);
    if (!versions.some((version) => version.equals(answer.body))) {
      throw new Error("A complete 200 is no version of the file");
    }
    whole++;
  }
  async function read(client: Client): Promise<void> {
    const fail = (error: unknown): void => {
      wrong++;
      faults.push(`${name}, ${client.carrier.name}: ${messageOf(error)}`);
    };
    // The last download begins after the last write, so that some are whole on any machine.
    for (let last = false; !last;) {
      last = performance.now() >= end;
      await download(client).catch(fail);
    }
  }
  const readers = clients.flatMap((client) => Array<Client>(READERS_PER_PROTOCOL).fill(client));
  await Promise.all([write(), ...readers.map(read)]);
  if (whole === 0) faults.push(`${name}: no download was whole`);
  return [name, times, whole, cut, refused, wrong];
}
