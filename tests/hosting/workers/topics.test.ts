import assert from "node:assert/strict";
import { until } from "../../support/wait.ts";
import { startWorkers, WORKER_KINDS } from "./support.ts";

const files = {
  "http/heard.mod.ts": `const id = crypto.randomUUID(), heard = [];
    export function init(socket, url, get, { topics }) {
      topics.subscribe("news", (message) => heard.push(message));
    }
    export function GET() {
      // Holds its worker for a moment, so that the next connection goes to another.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15);
      return Response.json({ id, heard });
    }
    export async function POST(request, { topics }) {
      for (const message of await request.json()) await topics.publish("news", message);
      return new Response("sent");
    }`,
};

for (const [name, permissions] of Object.entries(WORKER_KINDS)) {
  Deno.test(`all ${name} hear what one of them publishes, once and in order`, async () => {
    await using site = await startWorkers(2, { files, permissions });
    const heardBy = new Map<string, number[]>(), sent: number[] = [];
    async function ask() {
      const { id, heard } = JSON.parse((await site.request("/heard")).text);
      heardBy.set(id, heard);
    }
    async function allHaveHeard() {
      await until(async () => {
        await Promise.all([ask(), ask(), ask()]);
        return [...heardBy.values()].filter(({ length }) => length >= sent.length).length === 2;
      }, () => `${sent.length} messages in both: ${JSON.stringify([...heardBy.values()])}`);
      assert.deepEqual([...heardBy.values()], [sent, sent]);
    }

    await allHaveHeard();
    for (const length of [1, 150]) {
      const messages = Array.from({ length }, (_, i) => sent.length + i);
      sent.push(...messages);
      await site.request("/heard", { method: "POST", body: JSON.stringify(messages) });
      await allHaveHeard();
    }
  });
}
