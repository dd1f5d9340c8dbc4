import assert from "node:assert/strict";
import { textBytes } from "../../../engine/websocket/text-bytes.ts";
import { sleep, until } from "../../support/wait.ts";
import { accept, BINARY, CLOSE, closing, echo, everywhere, fragment, frame } from "./support.ts";
import { hex, MORE, PING, PONG, TEXT } from "./support.ts";

const idle = accept(() => {});
const bytes = (text: string) => new TextEncoder().encode(text);

everywhere("listeners that come late hear all that has happened, in order", async (start) => {
  await using server = await start(idle);
  const peer = await server.connect({}, fragment(TEXT, "a")), heard: unknown[] = [];
  peer.send(frame(MORE, "b"), frame(PING, "p"), frame(BINARY, "c"), closing(4000, "bye"));
  await peer.expect(PONG, "p");
  await peer.closed(4000);
  const ws = await server.latest(), hear = (value: unknown) => heard.push(value);
  ws.on("close", hear).on("message", hear).on("frame", hear);
  await until(() => heard.length >= 7);
  assert.deepEqual(heard, [
    "ab",
    { fin: true, opcode: 1, opname: "text", payload: bytes("ab") },
    { fin: true, opcode: 9, opname: "ping", payload: bytes("p") },
    bytes("c"),
    { fin: true, opcode: 2, opname: "binary", payload: bytes("c") },
    {
      fin: true,
      opcode: 8,
      opname: "close",
      payload: new Uint8Array(hex("0fa0 627965")),
      close: { code: 4000, message: textBytes("bye") },
    },
    { code: 4000, reason: "bye", clean: true },
  ]);
});

everywhere("a loop answers what came before the close, and then ends", async (start) => {
  let ended = false;
  await using server = await start(accept(async (ws) => {
    for await (const message of ws) await ws.send(message);
    ended = true;
  }));
  const peer = await server.connect(), texts = Array.from({ length: 600 }, (_, i) => `${i}`);
  peer.send(...texts.map((text) => frame(TEXT, text)), closing(1000));
  for (const text of texts) await peer.expect(TEXT, text);
  await peer.closed(1000);
  await until(() => ended);
});

everywhere("a removed listener hears no more, and the next one misses nothing", async (start) => {
  await using server = await start(accept((ws) => {
    const first = () => {
      ws.off("message", first);
      setTimeout(() => ws.on("message", (message) => ws.send(message)));
    };
    ws.on("message", first);
  }));
  const peer = await server.connect();
  peer.send(frame(TEXT, "1"), frame(TEXT, "2"));
  await peer.expect(TEXT, "2");
});

const fault = (): never => {
  throw new Error("broken");
};

for (
  const [name, handler] of Object.entries({
    "a listener that throws": accept((ws) => ws.on("message", fault)),
    "a listener that rejects": accept((ws) => ws.on("frame", () => sleep(0).then(fault))),
    "a loop that throws": accept(async (ws) => {
      for await (const _ of ws) fault();
    }),
  })
) {
  everywhere(`${name} is reported once, and closes with 1011`, async (start) => {
    await using server = await start(handler);
    const peer = await server.connect();
    peer.send(frame(TEXT), frame(TEXT));
    await peer.expect(CLOSE, hex("03f3"));
    peer.send(closing(1011));
    assert.equal((await peer.rest()).length, 0);
    await server.reported(500);
  });
}

everywhere("close checks its code, cuts its reason, and stops all sending", async (start) => {
  await using server = await start(idle);
  const peer = await server.connect(), ws = await server.latest();
  const closed = new Promise((resolve) => ws.on("close", resolve));
  assert.throws(() => ws.close(1006), RangeError);
  assert.throws(() => ws.ping(new Uint8Array(126)), RangeError);
  assert.throws(() => ws.sendText(hex("ff")), TypeError);
  assert.throws(() => ws.on("mesage" as "message", () => {}), /no event "mesage"/);
  const reused = hex("01");
  ws.sendBinary(reused);
  reused[0] = 2;
  ws.close(3000, "é".repeat(100));
  await ws.send("late");
  assert.equal(ws.open, false);
  await peer.expect(BINARY, hex("01"));
  await peer.expect(CLOSE, hex(`0bb8${"c3a9".repeat(61)}`));
  peer.send(frame(PING), closing(3001));
  assert.equal((await peer.rest()).length, 0);
  assert.deepEqual(await closed, { code: 3001, reason: "", clean: true });
});

everywhere("a fault gives error and close; a lost peer gives 1006 and no report", async (start) => {
  const heard: number[] = [];
  await using server = await start(accept((ws) => {
    ws.on("error", ({ code }) => heard.push(-code)).on("close", ({ code }) => heard.push(code));
  }));
  (await server.connect()).send(frame(3));
  await until(() => heard.length === 2);
  (await server.connect()).stream.end();
  await until(() => heard.length === 3);
  (await server.connect()).dispose();
  await until(() => heard.length === 4);
  assert.deepEqual(heard, [-1002, 1002, 1006, 1006]);
  await server.reported(400);
});

everywhere("end closes without waiting for the peer", async (start) => {
  await using server = await start(accept((ws) => ws.end()));
  await (await server.connect()).closed(1000);
});

everywhere("shutdown closes with 1001", async (start) => {
  await using server = await start(echo);
  const peer = await server.connect(), stopped = server.shutdown();
  await peer.closed(1001);
  peer.dispose();
  await stopped;
});
