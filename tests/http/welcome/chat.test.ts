import assert from "node:assert/strict";
import { Room } from "../../../http/welcome/lib/room.ts";
import { testWith } from "../../support/programs.ts";
import { startRedis } from "../../support/redis.ts";
import { until } from "../../support/wait.ts";
import { startWelcome } from "./root.ts";

function visit(url: string, origin: string) {
  const socket = new WebSocket(`${url.replace("http", "ws")}/demos/chat`, { headers: { origin } });
  const heard: Record<string, unknown>[] = [];
  socket.onmessage = ({ data }) => heard.push(JSON.parse(data));
  const closed = new Promise<number>((resolve) => socket.onclose = ({ code }) => resolve(code));
  return { socket, heard, closed };
}

Deno.test("the chat room", async (t) => {
  await using site = await startWelcome();
  const join = async () => {
    const guest = visit(site.url, site.url);
    await until(() => guest.heard.length, site.output);
    return guest;
  };
  const host = await join();
  const said = () => host.heard.filter((news) => "text" in news);

  await t.step("passes text on as it is, under a name that the room gives", async () => {
    const { socket } = await join(), text = '","name":"<b>';
    socket.send(text);
    socket.close();
    await until(() => host.heard.length === 4);
    const { name } = host.heard[2];
    assert.match(String(name), /^Guest \d{4}$/);
    assert.deepEqual(
      host.heard,
      [{ present: 1 }, { present: 2 }, { name, text }, { present: 1 }],
    );
  });

  await t.step("expels a guest who sends bytes or too much, and passes none on", async () => {
    for (const [data, code] of [[new Uint8Array(1), 1003], ["x".repeat(201), 1009]] as const) {
      const { socket, closed } = await join();
      socket.send(data);
      assert.equal(await closed, code);
    }
    assert.equal(said().length, 1);
  });

  await t.step("expels a guest who floods", async () => {
    const { socket, closed } = await join();
    for (let i = 0; i < 100; i++) socket.send("again");
    assert.equal(await closed, 1008);
    await until(() => said().length > 10);
    assert(said().length < 30);
  });

  await t.step("takes no page of another origin, and no plain request", async () => {
    const { status } = await site.request("/demos/chat", {
      headers: {
        connection: "upgrade",
        upgrade: "websocket",
        "sec-websocket-version": "13",
        "sec-websocket-key": btoa("sixteen bytes..."),
        origin: `http://second.localhost:${site.port}`,
      },
    });
    assert.equal(status, 403);
    assert.equal((await site.request("/demos/chat")).status, 400);
  });

  await t.step("gives one address eight places, and closes when its file is saved", async () => {
    const guests = [host];
    while (guests.length < 8) guests.push(await join());
    assert.equal(await visit(site.url, site.url).closed, 1013);
    site.write({ "http/welcome/demos/chat.mod.ts": `export default (s) => s.close("new");` });
    await until(async () => (await site.request("/demos/chat")).text === "new");
    for (const { closed } of guests) assert.equal(await closed, 1001);
  });
});

Deno.test("the room holds a hundred guests, and a place that is left is free again", () => {
  const topics = { publish: () => Promise.resolve(), subscribe: () => () => {} };
  const room = new Room(topics), peer = { sendText() {}, close() {} };
  const guests = Array.from({ length: 100 }, (_, i) => room.join(peer, `address ${i}`));
  assert(guests.every(Boolean));
  assert.equal(room.join(peer, "late"), undefined);
  room.leave(guests[0]!);
  assert(room.join(peer, "late"));
  room.close();
});

testWith(["redis-server"], "a message crosses between two servers on one Redis", async () => {
  await using redis = await startRedis();
  await using one = await startWelcome({ ".env": `store=${redis.url}` });
  await using two = await startWelcome({ ".env": `store=${redis.url}` });
  const guests = [visit(one.url, one.url), visit(two.url, two.url)], [ann, bob] = guests;
  const texts = ({ heard }: typeof ann) => heard.flatMap(({ text }) => text ?? []);
  await until(() => guests.every(({ heard }) => heard.at(-1)?.present === 2), two.output);

  ann.socket.send("hello");
  await until(() => texts(bob).length);
  bob.socket.send("and back");
  await until(() => guests.every((guest) => texts(guest).length === 2));
  assert.deepEqual(guests.map(texts), [["hello", "and back"], ["hello", "and back"]]);
  bob.socket.close();
  await until(() => ann.heard.at(-1)?.present === 1);

  await redis.stop();
  await one.logged(/Cannot use Redis/);
  ann.socket.send("still here");
  await until(() => texts(ann).at(-1) === "still here");
  ann.socket.close();
  await Promise.all([ann.closed, bob.closed]);
});
