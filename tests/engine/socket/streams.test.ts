import assert from "node:assert/strict";
import { sleep, until } from "../../support/wait.ts";
import { behaviour, FLOOD, KiB, MiB, pattern, settled, whole } from "../support.ts";

behaviour("both bodies stream at once", async (start) => {
  await using server = await start(async (socket) => {
    for await (const bytes of socket.body) await socket.writeBuffer(bytes);
    socket.close("end");
  });
  const call = server.call({ method: "POST" });
  for (const word of ["one", "two", "three"]) {
    call.write(word);
    assert.equal(String((await (await call.response).body.next()).value), word);
  }
  call.end();
  assert.equal((await whole(call.response)).text, "end");
});

behaviour("written bytes may be reused, and an empty write ends nothing", async (start) => {
  await using server = await start((socket) => {
    const bytes = new Uint8Array(2);
    for (const code of [97, 98]) socket.writeBuffer(bytes.fill(code));
    socket.writeText("");
    socket.close("c");
  });
  assert.equal((await server.ask()).text, "aabbc");
});

behaviour("writes wait for a client that does not read", async (start) => {
  const piece = pattern(MiB);
  let written = 0, read = 0;
  await using server = await start(async (socket) => {
    while ((written += MiB) <= FLOOD) await socket.writeBuffer(piece);
    socket.close();
  });
  const call = server.get(), { body } = await call.response;
  call.setReading(false);
  assert(await settled(() => written) < FLOOD / 2, `${written} bytes were taken`);
  call.setReading(true);
  for await (const bytes of body) read += bytes.length;
  assert.equal(read, FLOOD);
});

behaviour("a client waits for a handler that does not read", async (start) => {
  await using server = await start(() => {});
  const call = server.call({ method: "POST" }), piece = pattern(MiB);
  let written = 0, read = 0;
  const sending = (async () => {
    while ((written += MiB) <= FLOOD) await call.write(piece);
    call.end();
  })();
  const socket = await until(() => server.sockets[0]);
  assert(await settled(() => written) < FLOOD / 2, `${written} bytes were taken`);
  for await (const bytes of socket.body) read += bytes.length;
  await sending;
  assert.equal(read, FLOOD);
});

behaviour("a waiting write resolves when the client leaves", async (start) => {
  let writes = 0, stopped = false;
  await using server = await start(async (socket) => {
    while (!socket.signal.aborted) {
      writes++;
      await socket.writeBuffer(new Uint8Array(64 * KiB));
    }
    stopped = true;
  });
  const call = server.get();
  await call.response;
  call.setReading(false);
  await settled(() => writes);
  call.abort();
  await until(() => stopped);
  await server.reported();
});

for (const [what, text] of [["bytes", "x"], ["nothing", ""]]) {
  behaviour(`a loop that writes ${what} starves no one, client or not`, async (start) => {
    let looping = true;
    await using server = await start(async (socket) => {
      if (socket.client.path === "/") return socket.close("other");
      // The deadline turns what would be a hang into a failure.
      const deadline = Date.now() + 15_000;
      while (looping && Date.now() < deadline) await socket.writeText(text);
      looping = false;
    });
    try {
      const call = server.get({ path: "/loop" });
      await call.response;
      assert.equal((await server.ask()).text, "other");
      call.abort();
      await until(() => server.sockets[0].signal.aborted);
      assert.equal((await server.ask()).text, "other");
      assert(looping);
    } finally {
      looping = false;
      await sleep(10);
    }
  });
}

behaviour("a stream that has begun may be quiet for longer than every limit", async (start) => {
  const limits = { handlerTimeout: 20, stallTimeout: 100, idleTimeout: 20 };
  await using server = await start(async (socket) => {
    await socket.writeHead(200);
    await sleep(300);
    socket.close("late");
  }, { limits });
  assert.equal((await server.ask()).text, "late");
  await server.reported();
});
