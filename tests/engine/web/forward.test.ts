import assert from "node:assert/strict";
import { socketFor } from "../../../engine/socket/socket.ts";
import { WebCall } from "../../../engine/web/call.ts";
import { request } from "../../support/request.ts";
import { start } from "../support.ts";

const USES: Record<string, (request: Request) => unknown> = {
  "left alone": () => {},
  "looked at": (request) => request.body,
  "read as text": (request) => request.text(),
  "read as JSON": (request) => request.json(),
  "read as a blob": (request) => request.blob(),
  "looked at, then read": (request) => (request.body, request.bytes()),
};

for (const [name, use] of Object.entries(USES)) {
  Deno.test(`a body that was ${name} is passed on with its length`, async () => {
    await using server = await start((socket) => {
      const call = new WebCall(socket);
      return call.run(async () => {
        await use(call.request);
        return call.forward(call.request, "/", async (reply) => {
          const inner = socketFor(reply);
          inner.close(`${inner.client.headers["content-length"]} ${await inner.text()}`);
        });
      });
    });
    const options = { method: "POST", headers: { "content-length": "3" }, body: "[1]" };
    assert.equal((await request(`http://127.0.0.1:${server.port}`, "/", options)).text, "3 [1]");
    await server.reported();
  });
}
