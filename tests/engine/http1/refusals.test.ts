import assert from "node:assert/strict";
import { Raw } from "../../support/raw.ts";
import { until } from "../../support/wait.ts";
import { CHUNKED, echo, GET, POST, start } from "../support.ts";

const line = (text: string) => `${text}\r\nHost: a\r\n\r\n`;
const host = (name: string) => `GET / HTTP/1.1\r\nHost: ${name}\r\n\r\n`;
const chunks = (body: string) => POST(CHUNKED) + body;
const LAST = "0\r\n\r\n";

const REFUSED: [string, string, number?][] = [
  ["Content-Length, then Transfer-Encoding", POST("Content-Length: 5", CHUNKED) + LAST],
  ["Transfer-Encoding, then Content-Length", POST(CHUNKED, "Content-Length: 5") + LAST],
  ["two differing lengths", POST("Content-Length: 1", "Content-Length: 2")],
  ...["1, 2", "1,", "", "+1", "-1", "0x1", "1.0", "1e1", "1 1", "1\xa0", "9".repeat(20)].map((
    value,
  ): [string, string] => [`the length "${value}"`, POST(`Content-Length: ${value}`)]),
  ...["", "identity", "xchunked", "chunked, gzip", "chunked, chunked", '"chunked"', "\vchunked"]
    .map((
      value,
    ): [string, string] => [
      `the coding ${JSON.stringify(value)}`,
      POST(`Transfer-Encoding: ${value}`) + LAST,
    ]),
  ["Transfer-Encoding twice", POST(CHUNKED, CHUNKED) + LAST],
  ["an unknown coding before chunked", POST("Transfer-Encoding: gzip, chunked") + LAST, 501],
  ["chunks in HTTP/1.0", `POST / HTTP/1.0\r\n${CHUNKED}\r\n\r\n${LAST}`],
  ...["", "g", "-1", "+1", "0x1", " 1", "1 ", "1_0", "1;", "1;a\nb", '1;a="', "f".repeat(17)].map((
    size,
  ): [string, string] => [
    `the chunk size ${JSON.stringify(size)}`,
    chunks(`${size}\r\na\r\n${LAST}`),
  ]),
  ["a chunk longer than its size", chunks(`1\r\nab\r\n${LAST}`)],
  ["a chunk that ends in LF", chunks(`1\r\na\n${LAST}`)],
  ["an endless chunk extension", chunks(`1;${"a".repeat(2000)}`)],
  ["a malformed trailer", chunks("0\r\nGET / HTTP/1.1\r\n\r\n")],
  ["a line folded with a space", GET("/", "A: b", " c: d")],
  ["a line folded with a tab", GET("/", "A: b", "\tc")],
  ["a space before the first field", "GET / HTTP/1.1\r\n Host: a\r\n\r\n"],
  ["a space before the colon", POST("Content-Length : 0")],
  ["a field without a name", GET("/", ": a")],
  ["a field without a colon", GET("/", "a")],
  ["NUL in a value", GET("/", "A: b\0c")],
  ["a bare CR", GET("/", "A: b\rContent-Length: 1")],
  ["a bare LF", GET("/", "A: b\nContent-Length: 1")],
  ["no Host", "GET / HTTP/1.1\r\n\r\n"],
  ["no Host beside an absolute target", "GET http://a/ HTTP/1.1\r\n\r\n"],
  ["two Hosts", GET("/", "Host: a")],
  ...["", "a b", "a/b", "u@a", "a:b", "[::1", "a:65536", "[:::]"].map((
    name,
  ): [string, string] => [`the host "${name}"`, host(name)]),
  ...[
    "GET /",
    "GET  / HTTP/1.1",
    " GET / HTTP/1.1",
    "GET\t/ HTTP/1.1",
    "GET / HTTP/1.1 ",
    "GET /a b HTTP/1.1",
    "GET /\0 HTTP/1.1",
    "GET /#a HTTP/1.1",
    "GET / http/1.1",
    "GET / HTTP/1.10",
    "G(T / HTTP/1.1",
    "GET a HTTP/1.1",
    "GET * HTTP/1.1",
    "GET ftp://a/ HTTP/1.1",
    "GET http://u@a/ HTTP/1.1",
    "GET http:/// HTTP/1.1",
    "CONNECT / HTTP/1.1",
  ].map((text): [string, string] => [`the line ${JSON.stringify(text)}`, line(text)]),
  ["another major version", line("GET / HTTP/3.0"), 505],
  ["an unknown expectation", GET("/", "Expect: more"), 417],
];

for (const [what, request, expected = 400] of REFUSED) {
  Deno.test(`${what} gets ${expected} and a close`, async () => {
    await using server = await start(echo, { mode: "http" });
    using raw = await Raw.connect(server.port);
    const { status, headers } = await raw.ask(request + GET("/next"));
    assert.equal(status, expected);
    assert.deepEqual([headers.connection, await raw.rest()], ["close", ""]);
    assert.equal(server.sockets.length, 0);
    await server.reported(expected);
  });
}

Deno.test("a bad chunk that comes late fails the handler's read", async () => {
  await using server = await start(echo);
  using raw = await Raw.connect(server.port);
  raw.send(chunks("1\r\na\r\n"));
  await until(() => server.sockets.length);
  assert.deepEqual([(await raw.ask("g\r\n")).status, await raw.rest()], [400, ""]);
  await server.reported(400);
});

Deno.test("a body that is nearly all chunk extensions gets 400", async () => {
  await using server = await start(echo);
  using raw = await Raw.connect(server.port);
  const padded = (size: number) =>
    `${size.toString(16)};${"e".repeat(900)}\r\n${"a".repeat(size)}\r\n`;
  assert.equal((await raw.ask(chunks(padded(1000).repeat(100) + LAST))).status, 200);
  assert.equal((await raw.ask(chunks("1\r\na\r\n".repeat(100_000) + LAST))).status, 200);
  assert.equal((await raw.ask(chunks(padded(1).repeat(100) + LAST))).status, 400);
  await server.reported(400);
});

Deno.test("equal lengths count as one", async () => {
  await using server = await start(echo);
  using raw = await Raw.connect(server.port);
  assert.equal((await raw.ask(`${POST("Content-Length: 1", "Content-Length: 1")}a`)).body, "a");
  assert.equal(server.sockets[0].client.headers["content-length"], "1");
});
