import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { HALF, listenRaw, testBoth } from "./support.ts";

function earlier() {
  const path = Deno.makeTempDirSync(), file = `${path}/file`;
  Deno.writeTextFileSync(file, "earlier", { mode: 0o600 });
  return {
    path,
    file,
    state: () => [readdirSync(path), Deno.readTextFileSync(file)],
    [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }),
  };
}

testBoth("a download takes the file's place only when complete", async (open) => {
  using folder = earlier();
  await using server = await listenRaw((socket) => socket.write(HALF));
  using client = open();
  const steps: unknown[] = [];
  const response = await client.get(server.url).onDownload((bytes, total) => {
    steps.push([bytes, total, Deno.readTextFileSync(folder.file)]);
    if (bytes === 5) { for (const socket of server.sockets) socket.write("67890"); }
  }).download(folder.file);
  assert.equal(response.status, 200);
  assert.deepEqual(steps, [[5, 10, "earlier"], [10, 10, "earlier"]]);
  assert.deepEqual(folder.state(), [["file"], "1234567890"]);
  assert.equal(Deno.statSync(folder.file).mode! & 0o777, 0o600);
});

testBoth("a failed download leaves the folder as it was", async (open) => {
  using folder = earlier();
  const whole = (status: number) => `HTTP/1.1 ${status} X\r\nconnection: close\r\n\r\n`;
  const chunked = "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n1\r\na\r\n";
  const cases = [
    { answer: HALF, error: { step: "receive" } },
    { answer: chunked, error: { step: "receive" } },
    ...[204, 206, 404].map((status) => ({ answer: whole(status), error: { status } })),
    { answer: `${HALF}67890`, go: false, error: { step: "receive", reason: "cancelled" } },
    { answer: `${HALF}67890`, to: `${folder.path}/none/file`, error: { step: "write" } },
  ] as { answer: string; go?: boolean; to?: string; error: object }[];
  for (const { answer, go, to = folder.file, error } of cases) {
    await using server = await listenRaw((socket) => socket.end(answer));
    using client = open();
    await assert.rejects(client.get(server.url).onDownload(() => go).download(to), error);
    assert.deepEqual(folder.state(), [["file"], "earlier"]);
  }
});

testBoth("a download onto a folder fails to write, and leaves nothing", async (open) => {
  using folder = earlier();
  Deno.mkdirSync(`${folder.path}/inner`);
  await using server = await listenRaw((socket) => socket.end(`${HALF}67890`));
  using client = open();
  await assert.rejects(client.get(server.url).download(`${folder.path}/inner`), { step: "write" });
  assert.deepEqual(readdirSync(folder.path).sort(), ["file", "inner"]);
});
