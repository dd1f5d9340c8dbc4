import assert from "node:assert/strict";
import { type Handler, HttpError } from "../../../engine/mod.ts";
import { until } from "../../support/wait.ts";
import { behaviour, sayPath, whole } from "../support.ts";

const FAILURES: [string, number, Handler][] = [
  ["throws", 500, () => JSON.parse("secret")],
  ["rejects", 500, () => Promise.reject(new Error("secret"))],
  ["rejects with nothing", 500, () => Promise.reject()],
  ["rejects with an HttpError", 403, () => Promise.reject(new HttpError(403, "secret"))],
  ["sends status 101", 500, (socket) => socket.writeHead(101)],
  ["sends status 1000", 500, (socket) => socket.writeHead(1000)],
  ["declares no valid length", 500, (socket) => socket.writeHead(200, { "content-length": -1 })],
];

for (const [what, expected, fail] of FAILURES) {
  behaviour(`a handler that ${what} gives a bare ${expected}`, async (start) => {
    await using server = await start((socket) => {
      socket.setHeader("x-secret", "1");
      return fail(socket);
    });
    const { status, text, headers } = await server.ask();
    assert.deepEqual([status, headers["x-secret"]], [expected, undefined]);
    assert.match(text, /^(500 Internal Server Error|403 Forbidden)\n$/);
    await server.reported(expected);
  });
}

behaviour("an HttpError whose status cannot be sent gives 500", async (start) => {
  await using server = await start(() => {
    throw new HttpError(42, "odd");
  });
  assert.equal((await server.ask()).status, 500);
  await server.reported(500);
});

behaviour("an error within the response cuts it short", async (start) => {
  await using server = await start(async (socket) => {
    await socket.writeText("begun");
    throw new Error("late");
  });
  await assert.rejects(server.ask());
  await server.reported(500);
  assert.equal(server.records[0].complete, false);
});

behaviour("an error after the response is reported, and changes nothing", async (start) => {
  await using server = await start((socket) => {
    socket.close("whole");
    throw new Error("late");
  });
  assert.equal((await server.ask()).text, "whole");
  await server.reported(500);
});

behaviour("an onResponse that throws harms no response", async (start) => {
  await using server = await start(sayPath, { onResponse: () => JSON.parse("{") });
  assert.equal((await server.ask()).text, "/");
  await server.reported(500);
});

behaviour("deny drops a request, or cuts its answer", async (start) => {
  await using server = await start(() => {});
  const dropped = server.get();
  (await until(() => server.sockets[0])).deny();
  await assert.rejects(dropped.response);
  const cut = server.get();
  (await until(() => server.sockets[1])).writeText("begun");
  await cut.response;
  server.sockets[1].deny();
  await assert.rejects(whole(cut.response));
  await server.reported();
});

behaviour("a silent handler gives 504, and loses its socket", async (start) => {
  await using server = await start(() => {}, { limits: { handlerTimeout: 50 } });
  assert.equal((await server.ask()).status, 504);
  assert(server.sockets[0].signal.aborted);
  await server.sockets[0].close("late");
  await server.reported(504);
  assert.equal(server.records.length, 1);
});

for (const begun of [false, true]) {
  behaviour(`signal aborts when the client leaves ${begun ? "late" : "early"}`, async (start) => {
    await using server = await start(async (socket) => {
      if (begun) await socket.writeText("begun");
      await new Promise((resolve) => socket.signal.addEventListener("abort", resolve));
      socket.signal.throwIfAborted();
    });
    const call = server.get(), socket = await until(() => server.sockets[0]);
    if (begun) await call.response;
    assert.equal(socket.signal.aborted, false);
    call.abort();
    await until(() => socket.signal.aborted);
    await socket.writeHead(200);
    await socket.writeText("a");
    await socket.writeBuffer(new Uint8Array(1));
    await socket.close("b");
    await server.reported();
    const outcomes = server.records.map(({ status, complete }) => [status, complete]);
    assert.deepEqual(outcomes, [[begun ? 200 : 499, false]]);
  });
}

behaviour("shutdown lets a running request finish, and takes no new one", async (start) => {
  await using server = await start(() => {});
  const answer = server.ask(), socket = await until(() => server.sockets[0]);
  let stopped = false;
  const stopping = server.shutdown().then(() => stopped = true);
  await assert.rejects(server.ask());
  assert.equal(stopped, false);
  socket.close("finished");
  assert.equal((await answer).text, "finished");
  await stopping;
});

behaviour("shutdown cuts what outlasts its timeout", async (start) => {
  await using server = await start((socket) => socket.writeText("endless"));
  const response = await server.get().response;
  await server.shutdown({ timeout: 20 });
  assert(server.sockets[0].signal.aborted);
  await assert.rejects(whole(response));
});
