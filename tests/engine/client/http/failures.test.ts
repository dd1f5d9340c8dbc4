import assert from "node:assert/strict";
import { HttpClient } from "../../../../engine/mod.ts";
import { until } from "../../../support/wait.ts";
import { HALF, listenRaw, testBoth } from "./support.ts";

testBoth("an error names its step, and no secret", async (open) => {
  using client = open();
  const fails = (url: string, step: string) =>
    assert.rejects(
      async () =>
        await (await client.get(`${url.replace("//", "//u:secret@")}/?secret`).send()).text(),
      { name: "HttpClientError", step, reason: "failed", message: /^(?!.*secret)/s },
    );
  // A label this long cannot be put in a query, so no name server is asked.
  await fails(`http://${"a".repeat(64)}.invalid`, "resolve");
  const gone = await listenRaw(() => {});
  await gone[Symbol.asyncDispose]();
  await fails(gone.url, "connect");
  for (const answer of ["", "nonsense\r\n\r\n", HALF]) {
    await using server = await listenRaw((socket) => socket.end(answer));
    await fails(server.url, "receive");
    await fails(server.url.replace("http", "https"), "tls");
  }
});

testBoth("a body that fails or stalls is a failure to send", async (open) => {
  await using server = await listenRaw(() => {});
  using client = open();
  const cause = new Error("no more");
  const broken = new ReadableStream({ pull: (output) => output.error(cause) });
  await assert.rejects(client.post(server.url).body(broken).send(), { step: "send", cause });
  let released = false;
  const stalled = new ReadableStream({
    start: (output) => output.enqueue(new Uint8Array(1)),
    cancel: () => void (released = true),
  });
  const stop = new AbortController();
  await using stopper = await listenRaw(() => stop.abort());
  await assert.rejects(
    client.post(stopper.url).body(stalled).signal(stop.signal).send(),
    { step: "send", reason: "cancelled" },
  );
  assert.ok(released);
});

testBoth("the transfer time-out covers head and body, and closes the connection", async (open) => {
  for (const answer of ["", HALF]) {
    await using server = await listenRaw((socket) => socket.write(answer));
    using client = open({ transferTimeout: 500 });
    await assert.rejects(
      async () => await (await client.get(server.url).send()).text(),
      { step: "receive", reason: "timeout" },
    );
    await until(() => server.sockets.size === 0);
  }
});

testBoth("cancelling the body, or closing the client, ends the request", async (open) => {
  await using server = await listenRaw((socket) => socket.write(HALF));
  using client = open();
  await (await client.get(server.url).send()).body!.cancel();
  await until(() => server.sockets.size === 0);
  const response = await client.get(server.url).send();
  client.close();
  await assert.rejects(response.text(), { reason: "cancelled", message: /client is closed/ });
  await assert.rejects(client.get(server.url).send(), { reason: "cancelled" });
  await until(() => server.sockets.size === 0);
});

Deno.test("the connect time-out covers the handshake, and not a slow answer", async () => {
  await using server = await listenRaw(() => {});
  using client = new HttpClient({ connectTimeout: 400 });
  await assert.rejects(
    client.get(server.url.replace("http", "https")).send(),
    { step: "tls", reason: "timeout", message: /connectTimeout/ },
  );
  await assert.rejects(
    client.get(server.url).timeout(800).send(),
    { step: "receive", reason: "timeout", message: /transferTimeout/ },
  );
});

Deno.test("a kept connection that dies costs a GET nothing, and repeats no POST", async () => {
  const used = new WeakSet();
  await using server = await listenRaw((socket) => {
    if (used.has(socket)) return socket.destroy();
    used.add(socket);
    socket.write("HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok");
  });
  using client = new HttpClient({ connectTimeout: 30_000 });
  for (let i = 0; i < 3; i++) {
    assert.equal(await (await client.get(server.url).send()).text(), "ok");
  }
  await assert.rejects(client.post(server.url).send(), { step: "receive" });
});
