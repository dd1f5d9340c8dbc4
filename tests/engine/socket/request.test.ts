import assert from "node:assert/strict";
import { until } from "../../support/wait.ts";
import { behaviour, echo, KiB, MiB, pattern, whole } from "../support.ts";

behaviour("client describes the request, and survives JSON", async (start) => {
  await using server = await start((socket) => socket.close(JSON.stringify(socket.client)));
  const headers = { "X-Many": ["a", "b"], constructor: "c" };
  const client = JSON.parse((await server.ask({ method: "PUT", path: "/a%20b?c", headers })).text);
  assert.equal(client.method, "PUT");
  assert.equal(client.path, "/a%20b?c");
  assert.equal(client.httpVersion, server.transport.httpVersion);
  assert.equal(client.headers.host, `127.0.0.1:${server.port}`);
  assert.equal(client.headers["x-many"], "a, b");
  assert.equal(client.headers.constructor, "c");
  assert.equal(client.address.hostname, "127.0.0.1");
  assert.equal(client.isValid, true);
  assert.equal(server.sockets[0].type, server.transport.secure ? "tcp::tls" : "tcp");
});

behaviour("a whole body can be read again in any form", async (start) => {
  await using server = await start(async (socket) => {
    (await socket.bytes()).fill(0);
    const streamed = () => new Response(socket.body).text();
    socket.close(JSON.stringify([await socket.text(), await socket.json(), await streamed()]));
  });
  assert.deepEqual(JSON.parse((await server.post('["é"]')).text), ['["é"]', ["é"], '["é"]']);
});

behaviour("a large body arrives intact", async (start) => {
  await using server = await start(echo);
  const sent = pattern(3 * MiB + 1);
  assert(sent.equals((await server.post(sent)).bytes));
});

behaviour("a request without a body reads as empty", async (start) => {
  await using server = await start(async (socket) => {
    socket.close(JSON.stringify([await socket.text(), await Array.fromAsync(socket.body)]));
  });
  assert.equal((await server.ask()).text, '["",[]]');
});

behaviour("formData reads both encodings", async (start) => {
  await using server = await start(async (socket) => {
    const value = (await socket.formData()).get("a")!;
    socket.close(typeof value === "string" ? value : `${value.name}: ${await value.text()}`);
  });
  const encoded = { "content-type": "application/x-www-form-urlencoded" };
  assert.equal((await server.post("a=b+%C3%A9", encoded)).text, "b é");
  const form = new FormData();
  form.set("a", new File(["words"], "f.txt"));
  const multipart = new Response(form), headers = Object.fromEntries(multipart.headers);
  assert.equal((await server.post(await multipart.bytes(), headers)).text, "f.txt: words");
});

for (const method of ["json", "formData"] as const) {
  behaviour(`${method} of a malformed body gives 400`, async (start) => {
    await using server = await start((socket) => socket[method]());
    assert.equal((await server.post("{")).status, 400);
    await server.reported(400);
  });
}

behaviour("a body that was streamed cannot be read whole", async (start) => {
  await using server = await start(async (socket) => {
    await socket.body.getReader().read();
    await socket.text();
  });
  assert.equal((await server.post("abc")).status, 500);
  assert.match(String(server.errors[0]), /read as a stream/);
});

behaviour("maxBody holds for whole bodies, and not for streams", async (start) => {
  await using server = await start(async (socket) => {
    if (!socket.client.headers["x-stream"]) return echo(socket);
    socket.close(await new Response(socket.body).bytes());
  }, { limits: { maxBody: 10 } });
  assert.equal((await server.post(pattern(10))).status, 200);
  assert.equal((await server.post(pattern(11))).status, 413);
  const endless = server.call({ method: "POST" });
  endless.write(pattern(11));
  assert.equal((await endless.response).status, 413);
  assert.equal((await server.post(pattern(KiB), { "x-stream": "1" })).bytes.length, KiB);
  await server.reported(413, 413);
});

behaviour("maxUpload holds for declared and undeclared lengths", async (start) => {
  await using server = await start(async (socket) => {
    socket.close(await new Response(socket.body).bytes());
  }, { limits: { maxUpload: 10 } });
  assert.equal((await server.post(pattern(10))).status, 200);
  assert.equal((await server.post(pattern(11))).status, 413);
  assert.equal(server.sockets.length, 1);
  const endless = server.call({ method: "POST" });
  endless.write(pattern(10));
  await until(() => server.sockets.length === 2);
  endless.write("x");
  assert.equal((await endless.response).status, 413);
  await server.reported(413, 413);
});

behaviour("trailers travel both ways, apart from the headers", async (start) => {
  await using server = await start(async (socket) => {
    const text = await socket.text();
    socket.setTrailer("X-Sum", "replaced");
    socket.setTrailer("x-sum", `${socket.trailers["x-sum"]} ${socket.client.headers["x-sum"]}`);
    socket.close(text);
  });
  const call = server.call({ method: "POST" });
  call.write("abc");
  call.end({ "X-Sum": "7" });
  const { text, trailers } = await whole(call.response);
  assert.deepEqual([text, trailers], ["abc", { "x-sum": "7 undefined" }]);
});

behaviour("reading rejects when the client leaves within its body", async (start) => {
  const outcome = Promise.withResolvers<unknown>();
  await using server = await start((socket) => outcome.resolve(socket.text()));
  const call = server.call({ method: "POST", headers: { "content-length": "10" } });
  await call.write("abc");
  await until(() => server.sockets.length);
  call.abort();
  await assert.rejects(outcome.promise);
  await until(() => server.sockets[0].signal.aborted);
});
