import assert from "node:assert/strict";
import http2 from "node:http2";
import { until } from "../../support/wait.ts";
import { LAYOUTS, startWorkers } from "./support.ts";

const PIECE = 40_000, PIECES = 5;

const files = {
  "http/big.bin": new Uint8Array(PIECE * PIECES),
  "http/slow.mod.ts": `export default async function (socket) {
      for (let i = 0; i < ${PIECES}; i++) {
        await socket.writeText("x".repeat(${PIECE}));
        await new Promise((resolve) => setTimeout(resolve, 30));
      }
      socket.close();
    }`,
  "http/ws.mod.ts": `export default async (socket) => void await socket.websocket();
    export const dispose = () => Deno.writeTextFile("disposed", "");`,
  "http/endless.mod.ts": `export default (socket) => void socket.writeText("begun");`,
};

/** Each gives the size of a response that began, whole or not, and undefined if none did. */
async function overHttp1(url: string) {
  const response = await fetch(url).catch(() => undefined);
  return await response?.bytes().then(({ length }) => length, () => -1);
}

function overHttp2(session: http2.ClientHttp2Session, path: string) {
  if (session.closed || session.destroyed) return undefined;
  return new Promise<number | undefined>((resolve) => {
    let size: number | undefined;
    session.request({ ":path": path }).on("response", () => size ??= 0)
      .on("data", ({ length }) => size = (size ?? 0) + length).on("error", () => {})
      .on("close", () => resolve(size)).end();
  });
}

for (const [name, workers, permissions] of LAYOUTS) {
  Deno.test(`SIGTERM under load cuts no response that had begun, with ${name}`, async () => {
    const args = ["--logcatfile=log", "--stopTimeout=60s"];
    await using site = await startWorkers(workers, { files, permissions, args });
    const webSocket = new WebSocket(`${site.url}/ws`);
    const closeCode = new Promise((resolve) => webSocket.onclose = ({ code }) => resolve(code));
    await new Promise((resolve) => webSocket.onopen = resolve);

    const sizes: Record<string, number[]> = { http1: [], http2: [] }, warned = new Set();
    async function load(into: number[], get: () => Promise<number | undefined> | undefined) {
      for (let size; (size = await get()) !== undefined;) into.push(size);
    }
    const sessions = [site.url, site.url.replace("http", "https")].flatMap((url) => [url, url])
      .map((url) => http2.connect(url, { rejectUnauthorized: false }).on("error", () => {}));
    for (const session of sessions) session.on("goaway", () => warned.add(session));
    const loads = ["/slow", "/slow", "/big.bin"].flatMap((path) =>
      sessions.flatMap((session) => [
        load(sizes.http1, () => overHttp1(site.url + path)),
        load(sizes.http2, () => overHttp2(session, path)),
      ])
    );
    await until(() => sizes.http1.length > 30 && sizes.http2.length > 30);
    site.process.kill("SIGTERM");
    await Promise.all(loads);

    assert.equal((await site.exited).code, 0);
    const all = [...sizes.http1, ...sizes.http2];
    assert.deepEqual(new Set(all), new Set([PIECE * PIECES]));
    assert.equal(warned.size, sessions.length);
    assert.equal(await closeCode, 1001);
    assert.ok(Deno.statSync(`${site.root}/disposed`).isFile);
    const log = Deno.readTextFileSync(`${site.root}/log`);
    assert.equal(log.match(/\/(slow|big\.bin) 200 /g)?.length, all.length);
    assert.match(log, /Stopping[^]*\/slow 200/);
    assert.doesNotMatch(log, /cut short|Z (warn|error)/);
    for (const session of sessions) session.destroy();
  });

  Deno.test(`a stop closes the port at once, and keeps its deadline, with ${name}`, async () => {
    const args = ["--stopTimeout=2s"];
    await using site = await startWorkers(workers, { files, permissions, args });
    const endless = await fetch(`${site.url}/endless`);
    site.process.kill("SIGTERM");
    await until(() => site.request("/").then(() => false, ({ code }) => code === "ECONNREFUSED"));
    assert.ok(site.running());
    await assert.rejects(endless.text());
    assert.equal((await site.exited).code, 0);
    assert.match(site.output(), /\/endless 200 .*\(cut short\)/);
  });

  Deno.test(`SIGHUP reopens the log, with ${name}`, async () => {
    await using site = await startWorkers(workers, { permissions, args: ["--logcatfile=log"] });
    const path = `${site.root}/log`, read = (suffix = "") => Deno.readTextFileSync(path + suffix);
    await site.request("/before");
    await until(() => read().includes("/before"));
    Deno.renameSync(path, `${path}.1`);
    Deno.mkdirSync(path);
    site.process.kill("SIGHUP");
    await until(() => /Cannot open the log file .* The old one stays in use/.test(read(".1")));

    Deno.removeSync(path);
    site.process.kill("SIGHUP");
    await site.logged(/Reopened/);
    await site.request("/after");
    await until(() => read().includes("/after"));
    assert.doesNotMatch(read(".1"), /\/after/);
  });
}
