import assert from "node:assert/strict";
import * as fc from "fast-check";
import { start } from "../support.ts";
import { REPOSITORY, startSite } from "../../support/site.ts";
import { until } from "../../support/wait.ts";

/** The first `count` events of this name, as a real EventSource sees them. */
async function listen(url: string, name: string, count: number) {
  const source = new EventSource(url), seen: MessageEvent[] = [];
  source.addEventListener(name, (event) => seen.push(event));
  await until(() => seen.length >= count).finally(() => source.close());
  return seen.slice(0, count);
}

Deno.test("an EventSource reconnects, and carries on from its last id", async () => {
  await using server = await start((socket) => {
    const events = socket.sse(), id = Number(events.lastEventId ?? 0) + 1;
    events.send(`number\n${id}`, { event: "count", id, retry: 5 });
    events.close();
  });
  const seen = await listen(`http://127.0.0.1:${server.port}/`, "count", 3);
  assert.deepEqual(
    seen.map(({ data, lastEventId }) => [data, lastEventId]),
    [["number\n1", "1"], ["number\n2", "2"], ["number\n3", "3"]],
  );
});

Deno.test("any text reaches an EventSource as one event, and no comment as any", async () => {
  const unit = fc.constantFrom("\r", "\n", " ", ":", "data:", "id:9", "event:x", "é", "$&", "😀");
  const texts = await fc.sample(fc.string({ unit }), { seed: 3, numRuns: 500 });
  await using server = await start((socket) => {
    const events = socket.sse();
    for (const text of texts) {
      events.comment(text);
      events.send(`${text}.`);
    }
  });
  const seen = await listen(`http://127.0.0.1:${server.port}/`, "message", texts.length);
  assert.deepEqual(
    seen.map(({ data, lastEventId }) => [data, lastEventId]),
    texts.map((text) => [`${text.replace(/\r\n?/g, "\n")}.`, ""]),
  );
});

Deno.test("event streams leave no timer behind, however they end", async () => {
  const program = `
    import { serve } from ${JSON.stringify(`${REPOSITORY}engine/mod.ts`)};
    const server = await serve({ port: 0, hostname: "127.0.0.1" }, (socket) => {
      const events = socket.sse(), how = socket.client.path;
      if (how === "/close") events.close();
      if (how === "/socket") socket.close();
      if (how === "/deny") socket.deny();
      if (how === "/throw") throw new Error("meant");
    });
    for (const how of ["close", "socket", "deny", "throw", "leave", "shutdown"]) {
      const { body } = await fetch("http://127.0.0.1:" + server.addr.port + "/" + how);
      if (how === "leave") await body.cancel();
      else body.pipeTo(new WritableStream()).catch(() => {});
    }
    await server.shutdown();`;
  const { code, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["eval", program],
    signal: AbortSignal.timeout(25_000),
  }).output();
  assert.equal(code, 0, new TextDecoder().decode(stderr));
});

Deno.test("a timer that keeps writing after the client has left harms no one", async () => {
  await using site = await startSite({
    files: {
      "http/ticks.mod.ts": `
        const late = { text: 0, events: 0 };
        export default function (socket, url) {
          const kind = url.search.slice(1);
          if (!kind) return socket.close(JSON.stringify(late));
          setInterval(() => {
            if (kind === "text") socket.writeText("data: tick\\n\\n");
            else socket.sse().send("tick");
            if (socket.signal.aborted) late[kind]++;
          }, 2);
        }`,
    },
  });
  for (const kind of ["text", "events"]) {
    const response = await fetch(`${site.url}/ticks?${kind}`), reader = response.body!.getReader();
    assert.equal(response.headers.get("content-encoding"), null);
    assert.match(new TextDecoder().decode((await reader.read()).value), /^data: tick\n\n/);
    await reader.cancel();
    await until(async () => JSON.parse((await site.request("/ticks")).text)[kind] > 20);
  }
  assert(site.running());
  assert.doesNotMatch(site.output(), /error|warn/i);
});
