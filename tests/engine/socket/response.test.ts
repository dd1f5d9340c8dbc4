import assert from "node:assert/strict";
import type { HeaderList, Socket } from "../../../engine/mod.ts";
import { until } from "../../support/wait.ts";
import { behaviour, whole } from "../support.ts";

behaviour("close sends text with its type, length and date", async (start) => {
  await using server = await start((socket) => socket.close("é"));
  const { status, headers, text } = await server.ask();
  assert.deepEqual([status, text, headers["content-length"]], [200, "é", "2"]);
  assert.equal(headers["content-type"], "text/plain; charset=utf-8");
  assert(Math.abs(Date.parse(headers.date!) - Date.now()) < 60_000);
  const [{ client, secure, bytes, complete }] = server.records;
  assert.deepEqual([client.path, secure, bytes, complete], ["/", server.transport.secure, 2, true]);
});

behaviour("close takes every form of bytes, or none", async (start) => {
  const bytes = new TextEncoder().encode("abcd");
  const contents = [bytes.subarray(1), bytes.buffer, new DataView(bytes.buffer, 1, 2), null];
  await using server = await start((socket) => socket.close(contents.shift()));
  for (const expected of ["bcd", "abcd", "bc", ""]) {
    const { text, headers } = await server.ask();
    assert.deepEqual([text, headers["content-type"]], [expected, undefined]);
  }
});

behaviour("the response stays open until close, and no longer", async (start) => {
  await using server = await start(() => {});
  const answer = server.ask(), socket = await until(() => server.sockets[0]);
  socket.close("first");
  await Promise.all([socket.close("again"), socket.writeText("more"), socket.writeHead(500)]);
  socket.deny();
  assert.equal((await answer).text, "first");
  assert.equal(socket.signal.aborted, false);
  await server.reported();
});

behaviour("headers are set, appended and removed in any letter case", async (start) => {
  await using server = await start((socket) => {
    socket.status = 404;
    socket.setHeader("X-A", "old");
    socket.setHeader("x-a", 1);
    socket.setHeader("Set-Cookie", ["a=1", "b=2"]);
    socket.appendHeader("set-cookie", "c=3");
    socket.setHeader("x-gone", "1");
    socket.removeHeader("X-Gone");
    socket.headers()["x-copy"] = "1";
    socket.close(`${socket.statusMessage}: ${Object.keys(socket.headers())}`);
  });
  const { status, headers, text } = await server.ask();
  assert.deepEqual([status, text, headers["x-a"]], [404, "Not Found: x-a,set-cookie", "1"]);
  assert.deepEqual(headers["set-cookie"], ["a=1", "b=2", "c=3"]);
});

behaviour("writeHead sends the head at once, and settles it", async (start) => {
  const lists: HeaderList[] = [{ "X-A": "1" }, [["x-a", "1"]], new Headers({ "x-a": "1" })];
  await using server = await start((socket) => {
    socket.setHeader("x-a", "old");
    if (lists.length === 3) socket.writeHead(201, "Made", lists.shift());
    else socket.writeHead(201, lists.shift());
    socket.status = 500;
    socket.setHeader("x-a", "late");
  });
  while (lists.length > 0) {
    const { status, headers } = await server.get().response;
    assert.deepEqual([status, headers["x-a"]], [201, "1"]);
  }
});

behaviour("HEAD gets the headers of GET, and no content", async (start) => {
  await using server = await start((socket) => {
    if (socket.client.path === "/") return socket.close("hello");
    socket.setHeader("content-length", 99);
    socket.close();
  });
  for (const [path, length] of [["/", "5"], ["/declared", "99"]]) {
    const { text, headers } = await server.ask({ method: "HEAD", path });
    assert.deepEqual([text, headers["content-length"]], ["", length]);
  }
  await server.reported();
});

behaviour("a stream that answers HEAD is told to stop", async (start) => {
  await using server = await start((socket) => socket.writeText("x"));
  assert.equal((await server.ask({ method: "HEAD" })).text, "");
  assert(server.sockets[0].signal.aborted);
  await server.reported();
});

behaviour("204, 205 and 304 have no content", async (start) => {
  await using server = await start((socket) => {
    socket.status = Number(socket.client.path.slice(1));
    socket.close("dropped");
  });
  for (const code of [204, 205, 304]) {
    const { status, headers, text } = await server.ask({ path: `/${code}` });
    assert.deepEqual([status, text, headers["content-type"]], [code, "", undefined]);
    assert.equal(headers["content-length"], code === 205 ? "0" : undefined);
  }
});

behaviour("a line break in the head is an error, and is never sent", async (start) => {
  const setters: ((socket: Socket, text: string) => unknown)[] = [
    (socket, text) => socket.setHeader("x-a", text),
    (socket, text) => socket.setHeader(text, "1"),
    (socket, text) => socket.appendHeader("x-a", ["fine", text]),
    (socket, text) => socket.setTrailer("x-a", text),
    (socket, text) => socket.statusMessage = text,
    (socket, text) => socket.writeHead(200, text),
    (socket, text) => socket.writeHead(200, { "x-a": text }),
  ];
  await using server = await start((socket) => {
    for (const set of setters) {
      // The last two are CR and LF in their low bytes.
      for (const bad of ["\r\n", "\n", "\r", "\0", "\u010d\u010a"]) {
        assert.throws(() => set(socket, `a${bad}x-injected: 1`), TypeError);
      }
    }
    socket.close("checked");
  });
  const { text, headers, trailers } = await server.ask();
  await server.reported();
  assert.deepEqual([text, headers["x-injected"], trailers], ["checked", undefined, {}]);
});

behaviour("framing cannot be set by a handler", async (start) => {
  await using server = await start((socket) => {
    socket.setHeader("content-length", 99);
    socket.setHeader("transfer-encoding", "chunked");
    socket.close("abc");
  });
  const { text, headers } = await server.ask();
  assert.deepEqual([text, headers["content-length"]], ["abc", "3"]);
  assert.equal(headers["transfer-encoding"], undefined);
});

behaviour("a stream keeps a Content-Length that is right", async (start) => {
  await using server = await start(async (socket) => {
    socket.setHeader("content-length", 4);
    await socket.writeText("ab");
    socket.close("cd");
  });
  const { text, headers } = await server.ask();
  assert.deepEqual([text, headers["content-length"]], ["abcd", "4"]);
});

for (const [what, rest] of [["short of", "c"], ["beyond", "cde"]]) {
  behaviour(`a stream ${what} its Content-Length is cut and reported`, async (start) => {
    await using server = await start(async (socket) => {
      socket.setHeader("content-length", 4);
      await socket.writeText("ab");
      socket.close(rest);
    });
    await assert.rejects(whole(server.get().response));
    await server.reported(500);
    assert.match(String(server.errors[0]), /Content-Length is 4/);
  });
}
