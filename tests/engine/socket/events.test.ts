import assert from "node:assert/strict";
import type { EventStream } from "../../../engine/mod.ts";
import { behaviour, FLOOD, GET, KiB, MiB, settled, whole, wire } from "../support.ts";
import { sleep, until } from "../../support/wait.ts";

behaviour("the head of an event stream leaves before any event", async (start) => {
  await using server = await start((socket) => {
    socket.setHeader("content-length", 3);
    socket.setHeader("content-type", "text/html");
    socket.setHeader("x-mine", "kept");
    socket.sse();
  });
  const { status, headers, body } = await server.get({ headers: { "accept-encoding": "gzip" } })
    .response;
  assert.equal(status, 200);
  assert.equal(headers["content-type"], "text/event-stream");
  assert.equal(headers["cache-control"], "no-cache, no-transform");
  assert.equal(headers["x-mine"], "kept");
  assert.equal(headers["content-length"], undefined);
  server.sockets[0].sse().send("now");
  assert.equal(String((await body.next()).value), "data: now\n\n");
});

behaviour("events carry their fields, and every line end stays inside its value", async (start) => {
  await using server = await start((socket) => {
    const events = socket.sse();
    events.send("a\nb\r\nc\rid: 1\n\n", { event: "é", id: 0, retry: 0 });
    events.send({ n: 1 }, { id: "" });
    events.comment("x\rdata: y");
    events.close();
    events.send("late");
  });
  assert.equal(
    (await server.ask()).text,
    "event: é\nid: 0\nretry: 0\ndata: a\ndata: b\ndata: c\ndata: id: 1\ndata: \ndata: \n\n" +
      'id: \ndata: {"n":1}\n\n: x\n: data: y\n\n',
  );
  await server.reported();
});

behaviour("a bad field throws, and nothing of its event is sent", async (start) => {
  await using server = await start((socket) => {
    assert.throws(() => socket.sse({ keepAlive: -1 }), /keepAlive/);
    const events = socket.sse();
    for (const text of ["a\ndata: b", "a\rb", "a\0"]) {
      assert.throws(() => events.send("x", { event: text }), /Cannot send the event/);
      assert.throws(() => events.send("x", { id: text }), /Cannot send the id/);
    }
    for (const retry of [-1, 1.5, NaN, 1e21, "1\ndata: b"]) {
      assert.throws(() => events.send("x", { retry }), /Cannot send the retry/);
    }
    assert.throws(() => events.send(undefined), /Cannot send undefined/);
    events.close();
  });
  assert.equal((await server.ask()).text, "");
  await server.reported();
});

behaviour("a response that has begun cannot become an event stream", async (start) => {
  await using server = await start((socket) => {
    socket.writeText("begun");
    assert.throws(() => socket.sse(), /the response has begun/);
    socket.close();
  });
  assert.equal((await server.ask()).text, "begun");
  await server.reported();
});

behaviour("a quiet stream gets comments, unless they are turned off", async (start) => {
  await using server = await start((socket) => {
    socket.sse({ keepAlive: Number(socket.client.path.slice(1)) });
  }, { limits: { idleTimeout: 1000 } });
  const off = await server.get({ path: "/0" }).response;
  const { body } = await server.get({ path: "/10" }).response;
  let text = "";
  while (text.length < 6) text += (await body.next()).value;
  assert.match(text, /^(:\n\n){2,}$/);
  server.sockets[0].close();
  assert.equal((await whole(off)).text, "");
});

behaviour("events wait for a client that does not read", async (start) => {
  const data = "x".repeat(MiB - "data: \n\n".length);
  let written = 0;
  await using server = await start(async (socket) => {
    const events = socket.sse();
    while ((written += MiB) <= FLOOD) await events.send(data);
    events.close();
  }, { limits: { maxQueued: 64 * KiB } });
  const call = server.get(), { body } = await call.response;
  call.setReading(false);
  assert(await settled(() => written) < FLOOD / 2, `${written} bytes were taken`);
  call.setReading(true);
  let read = 0;
  for await (const bytes of body) read += bytes.length;
  assert.equal(read, FLOOD);
});

behaviour("events that are not awaited arrive whole and in order", async (start) => {
  const numbers = Array.from({ length: 30_000 }, (_, i) => i);
  await using server = await start(async (socket) => {
    for (const n of numbers) {
      socket.sse().send(n);
      if (n === 15_000) await sleep(0);
    }
    socket.close();
  });
  assert.equal((await server.ask()).text, numbers.map((n) => `data: ${n}\n\n`).join(""));
});

behaviour("a client that falls behind by maxQueued is cut off", async (start) => {
  await using server = await start((socket) => socket.sse(), { limits: { maxQueued: MiB } });
  const call = server.get(), response = await call.response;
  call.setReading(false);
  const events = server.sockets[0].sse(), data = "x".repeat(256 * KiB);
  for (let sent = 0; !events.signal.aborted; sent += data.length, await sleep(0)) {
    assert(sent < FLOOD / 2, `${sent} bytes were taken`);
    events.send(data);
  }
  call.setReading(true);
  await assert.rejects(whole(response));
  await server.reported(503);
  assert.match(String(server.errors[0]), /maxQueued/);
});

behaviour("shutdown ends an event stream in order, and stops its handler", async (start) => {
  let stopped = false;
  await using server = await start(async (socket) => {
    const events = socket.sse(), { signal } = socket;
    await events.send("one");
    await until(() => signal.aborted && socket.signal.aborted);
    stopped = true;
    events.signal.throwIfAborted();
  });
  const call = server.get(), response = await call.response;
  const closed = server.shutdown();
  assert.equal((await whole(response)).text, "data: one\n\n");
  call.abort();
  await closed;
  await until(() => stopped);
  assert.deepEqual(server.errors, []);
});

behaviour("an event stream does nothing once the client has left", async (start) => {
  await using server = await start(() => {});
  for (const opened of ["before", "after"]) {
    const call = server.get(), socket = await until(() => server.sockets.pop());
    let events: EventStream | undefined;
    if (opened === "before") events = socket.sse();
    call.abort();
    await until(() => socket.signal.aborted);
    events ??= socket.sse();
    assert(events.signal.aborted);
    await events.send("x");
    await events.comment();
    events.close();
  }
  await server.reported();
});

behaviour("HEAD gets the head of an event stream, which is then over", async (start) => {
  await using server = await start((socket) => socket.sse());
  const { headers, text } = await server.ask({ method: "HEAD" });
  assert.deepEqual([headers["content-type"], text], ["text/event-stream", ""]);
  assert(server.sockets[0].sse().signal.aborted);
});

wire("lastEventId is read as UTF-8", async (start) => {
  await using server = await start((socket) => socket.sse().close());
  await server.raw.ask(GET());
  await server.raw.ask(GET("/", "Last-Event-ID: \xc3\xa97"));
  assert.deepEqual(server.sockets.map((socket) => socket.sse().lastEventId), [undefined, "é7"]);
});

behaviour("an event stream that begins during shutdown does not hold it up", async (start) => {
  await using server = await start(() => {});
  const call = server.get(), socket = await until(() => server.sockets[0]);
  server.shutdown({ timeout: 3000 });
  await sleep(0);
  socket.sse();
  assert.equal((await whole(call.response)).text, "");
  assert(server.records[0].complete);
});
