import assert from "node:assert/strict";
import { once } from "node:events";
import { LineServer } from "../../../engine/mod.ts";
import { Raw } from "../../support/raw.ts";
import { sleep, until } from "../../support/wait.ts";
import { start, testEach } from "./support.ts";

const echo = (session, { text }) => session.send(text);
const fail = () => Promise.reject(new Error("secret"));

testEach("the server speaks first, and runs commands in order between hooks", async (transport) => {
  const after = [];
  await using lines = await start(transport, {
    commands: {
      echo,
      fail,
      slow: (session) => sleep(20).then(() => session.send("slow")),
      logIn: (session, { args }) => session.user = args[0],
      me: { signIn: true, run: (session) => session.send(session.user) },
      quit: (session) => session.close(),
    },
    onConnect: (session) => session.send(`${session.transport} ${session.address.hostname}`),
    beforeCommand: (_, { text }) => text === "throw" ? fail() : text !== "skip",
    afterCommand: (_, { name }) => after.push(name),
    limits: { maxLine: 20 },
  });
  const client = await lines.connect();
  assert.deepEqual(await client.take(), [`${transport} 127.0.0.1`]);
  const talk = [
    ["slow\nECHO é  €", "slow", "é  €"],
    ["me", "Sign in first"],
    ["login ann"],
    ["me", "ann"],
    [""],
    ["echo skip"],
    ["echo throw", "The command failed"],
    ["fail", "The command failed"],
    ["constructor", "Unknown command: constructor"],
    ["__proto__", "Unknown command: __proto__"],
    ["x".repeat(21), "Line too long: the most is 20 bytes"],
    ["quit\necho never"],
  ];
  for (const [line] of talk) client.send(line);
  assert.deepEqual(await client.rest(), talk.flatMap((row) => row.slice(1)));
  assert.deepEqual(after, ["slow", "echo", "login", "me", "quit"]);
  assert.deepEqual(lines.errors, ["Error: secret", "Error: secret"]);
  assert.deepEqual(lines.ends, ["closed"]);
});

testEach("refused sessions get nothing, and broadcasts cannot forge lines", async (transport) => {
  await using lines = await start(transport, {
    commands: {},
    onConnect: ({ id, send }) => id === 2 ? fail() : send(`#${id}`).then(() => id > 2),
    onUnknown: (from, { line }) => lines.server.broadcast(`${line}\r\nx`, (to) => to !== from),
  });
  assert.deepEqual(await (await lines.connect()).rest(), ["#1"]);
  assert.deepEqual(await (await lines.connect()).rest(), []);
  const ann = await lines.connect(), bob = await lines.connect();
  await until(() => lines.server.sessions.size === 2);
  ann.send("\x1b[2J\x9b");
  assert.deepEqual(await bob.take(2), ["#4", "\ufffd[2J\ufffd\ufffd\ufffdx"]);
  lines.server.broadcast("all");
  assert.deepEqual(await ann.take(2), ["#3", "all"]);
  ann.leave();
  await until(() => lines.ends.length > 0);
  assert.deepEqual([lines.ends, lines.server.sessions.size], [["left"], 1]);
});

testEach("input waits for a running command, which holds up nobody else", async (transport) => {
  const gate = Promise.withResolvers();
  await using lines = await start(transport, {
    commands: { echo, wait: () => gate.promise, pad() {} },
  });
  const client = await lines.connect(), other = await lines.connect();
  const block = `pad ${"x".repeat(4000)}\n`.repeat(15);
  client.send("wait");
  // Sends until the system's buffers are full, and stay so.
  for (let blocks = 0, stuck = 0; stuck < 10;) {
    assert(blocks < 1000, "The server reads without a bound");
    if (client.unsent() > 0) stuck++;
    else [stuck, blocks] = [0, blocks + 1], client.send(block);
    await sleep(stuck ? 10 : 0);
  }
  other.send("echo other");
  assert.deepEqual(await other.take(), ["other"]);
  client.send("echo done");
  gate.resolve();
  assert.deepEqual(await client.take(), ["done"]);
});

testEach(
  "a peer that never reads is dropped, and one that lags is waited for",
  async (transport) => {
    const line = "x".repeat(50_000);
    await using lines = await start(transport, { commands: { big: ({ send }) => send(line) } });
    const client = await lines.connect();
    client.pause();
    client.send("big\n".repeat(200));
    await sleep(100);
    client.resume();
    assert.deepEqual(new Set(await client.take(200)), new Set([line]));
    client.pause();
    for (let sent = 0; lines.server.sessions.size > 0; sent++) {
      assert(sent < 2000, "Output is queued without a bound");
      lines.server.broadcast(line);
      await sleep(0);
    }
    await until(() => lines.ends.length > 0);
    assert.deepEqual(lines.ends, ["unread"]);
  },
);

testEach("an idle session ends, but not while its command runs", async (transport) => {
  await using lines = await start(transport, {
    commands: { slow: ({ send }) => sleep(450).then(() => send("done")) },
    limits: { idleTimeout: 300 },
  });
  const client = await lines.connect();
  client.send("slow");
  assert.deepEqual(await client.rest(), ["done", "Idle for too long"]);
  assert.deepEqual(lines.ends, ["idle"]);
});

testEach("shutdown lets a running command finish, and starts no other", async (transport) => {
  const gate = Promise.withResolvers();
  await using lines = await start(transport, {
    commands: { echo, wait: ({ send }) => send("began").then(() => gate.promise).then(send) },
  });
  const quiet = await lines.connect(), busy = await lines.connect();
  busy.send("wait\necho never");
  await busy.take();
  await until(() => lines.server.sessions.size === 2);
  const stopped = lines.server.shutdown();
  assert.deepEqual(await quiet.rest(), []);
  gate.resolve("done");
  assert.deepEqual(await busy.rest(), ["done"]);
  await stopped;
  assert.deepEqual(lines.ends, ["shutdown", "shutdown"]);
  await assert.rejects(lines.connect());
});

testEach("shutdown's timeout ends a session and aborts its signal", async (transport) => {
  await using lines = await start(transport, {
    commands: { wait: ({ send, signal }) => send("began").then(() => once(signal, "abort")) },
  });
  const client = await lines.connect();
  client.send("wait");
  await client.take();
  await lines.server.shutdown({ timeout: 20 });
  assert.deepEqual(await client.rest(), []);
  assert.deepEqual(lines.ends, ["shutdown"]);
});

Deno.test("ticks do not overlap, outlive a throw, and stop", async () => {
  let began = 0, overlapped = false;
  await using lines = await start("tcp", {
    commands: {},
    tickInterval: 1,
    onTick() {
      overlapped ||= began++ !== lines.errors.length;
      return sleep(10).then(fail);
    },
  });
  await until(() => began >= 3);
  await lines.server.shutdown();
  const atEnd = lines.errors.length;
  await sleep(20);
  assert.deepEqual([began, overlapped], [atEnd, false]);
});

Deno.test("after a half-close whole lines are answered, and a cut one is not run", async () => {
  await using lines = await start("tcp", { commands: { echo, slow: () => sleep(20) } });
  using raw = await Raw.connect(lines.port);
  await raw.send("\xff\xfd\x01slow\necho a\r\0\xff\xfd\x06echo cut");
  raw.halfClose();
  assert.equal(await raw.rest(), "a\r\n\xff\xfc\x06");
});

Deno.test("the wrong protocol runs no command", async () => {
  const post = (path) => `POST ${path} HTTP/1.1\r\nHost: a\r\nContent-Length: 7\r\n\r\necho a\n`;
  for (
    const [transport, sent, answer] of [
      ["tcp", post("/"), /^$/],
      ["tcp", post("/".repeat(5000)), /^Line too long.*\r\n$/],
      ["tls", "echo a\n", /^$/],
      ["ws", post("/"), /^HTTP\/1.1 426 /],
    ]
  ) {
    await using lines = await start(transport, { commands: { echo } });
    using raw = await Raw.connect(lines.port);
    await raw.send(sent);
    assert.match(transport === "ws" ? await raw.line() : await raw.rest(), answer);
  }
});

Deno.test("bad options name their fault", async () => {
  for (
    const [options, message] of [
      [{ commands: { "a b": echo } }, /"a b": its name must be one word/],
      [{ commands: { a: echo, A: echo } }, /"A": another has that name/],
      [{ commands: { a: { signIn: true } } }, /"a": give a function/],
      [{ commands: {}, limits: { maxLine: NaN } }, /maxLine to NaN/],
      [{ commands: {}, tickInterval: 0 }, /tickInterval to 0/],
    ]
  ) assert.throws(() => new LineServer(options), message);
  const server = new LineServer({ commands: {} });
  await server.shutdown();
  await assert.rejects(server.listen({ hostname: "127.0.0.1", port: 0 }), /has been shut down/);
});
