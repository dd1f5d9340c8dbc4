import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { fileURLToPath } from "node:url";
import { certificate } from "../../../support/certificate.ts";
import { HALF, listen, listenRaw, listenTls } from "./support.ts";

const PROGRAM = fileURLToPath(new URL("program.ts", import.meta.url));
const UNSET = ["ALL", "HTTP", "HTTPS", "NO"].flatMap((
  name,
) => [`${name}_PROXY`, `${name.toLowerCase()}_proxy`]);

/** The lines that program.ts prints. It closes nothing, and so ends only if nothing holds it. */
async function run(
  urls: string[],
  variables: Record<string, string> = {},
  flags = ["--allow-net", "--allow-env"],
) {
  const env = Deno.env.toObject(), roots = Deno.makeTempFileSync();
  for (const name of UNSET) delete env[name];
  Deno.writeTextFileSync(roots, certificate.cert);
  const { code, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["run", "--no-check", ...flags, PROGRAM, ...urls],
    env: { ...env, DENO_CERT: roots, DENO_NO_UPDATE_CHECK: "1", ...variables },
    clearEnv: true,
    signal: AbortSignal.timeout(60_000),
  }).output();
  Deno.removeSync(roots);
  assert.equal(code, 0, Buffer.from(stderr).toString());
  return Buffer.from(stdout).toString().trim().split("\n");
}

/** An HTTP and SOCKS5 proxy that tunnels to loopback only, and itself answers plain requests. */
async function listenProxy(secure = false) {
  const seen: string[] = [], sockets: Socket[] = [];
  async function serve(socket: Socket) {
    const read = async () => ((await once(socket, "data"))[0] as Buffer).toString("latin1");
    const tunnel = (port: number, answer: string) => {
      const target = connect(port, "127.0.0.1").on("error", () => {});
      sockets.push(target);
      socket.write(answer, "latin1");
      socket.pipe(target).pipe(socket);
    };
    const first = await read();
    if (first[0] === "\x05") {
      socket.write("\x05\x02");
      const password = await read();
      socket.write("\x01\x00");
      const request = await read();
      seen.push(password + request.slice(0, -2));
      return tunnel(
        Buffer.from(request.slice(-2), "latin1").readUInt16BE(),
        `\x05\0\0\x01${"\0".repeat(6)}`,
      );
    }
    const [method, target] = first.split(" "),
      user = /proxy-authorization: Basic (\S+)/.exec(first);
    seen.push(`${method} ${target} ${atob(user?.[1] ?? "")}`);
    if (user?.[1] === btoa("bad:bad")) socket.end("HTTP/1.1 407 No\r\n\r\n");
    else if (method === "CONNECT") tunnel(Number(target.split(":")[1]), "HTTP/1.1 200 OK\r\n\r\n");
    else socket.end("HTTP/1.1 200 OK\r\n\r\nproxy");
  }
  const accept = (socket: Socket) => {
    sockets.push(socket.on("error", () => {}));
    serve(socket).catch(() => {});
  };
  const server = secure ? createTlsServer(certificate, accept) : createServer(accept);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    seen,
    host: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    [Symbol.dispose]() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
}

const answer = (request: Request) =>
  new Response(request.headers.get("proxy-authorization") ?? "origin");

Deno.test("idle connections and unread bodies let a program end, with --allow-net alone", async () => {
  await using plain = listen(answer), secure = listenTls(answer);
  await using half = await listenRaw((socket) => socket.write(HALF));
  const urls = [plain.url, secure.url, plain.url, secure.url, `${half.url}/unread`];
  assert.deepEqual(await run(urls, {}, ["--allow-net"]), [...Array(4).fill("origin"), "200"]);
});

for (const scheme of ["http", "https"]) {
  Deno.test(`an ${scheme} proxy gets plain requests whole, and tunnels TLS`, async () => {
    await using plain = listen(answer), secure = listenTls(answer);
    await using large = listenTls(() => new Response("x".repeat(5_000_000)));
    using proxy = await listenProxy(scheme === "https");
    const url = `${scheme}://ann:p%40ss@${proxy.host}`;
    const lines = await run([`${plain.url}/a?b`, secure.url, secure.url, large.url], {
      HTTP_PROXY: url,
      https_proxy: url,
    });
    assert.deepEqual([...lines.slice(0, 3), lines[3].length], [
      "proxy",
      "origin",
      "origin",
      5_000_000,
    ]);
    assert.deepEqual(proxy.seen, [
      `GET ${plain.url}/a?b ann:p@ss`,
      ...[secure, large].map(({ url }) => `CONNECT ${new URL(url).host} ann:p@ss`),
    ]);
  });
}

Deno.test("a SOCKS5 proxy in ALL_PROXY comes first, and resolves the name", async () => {
  await using plain = listen(answer), secure = listenTls(answer);
  using proxy = await listenProxy();
  const env = { ALL_PROXY: `socks5://u:p@${proxy.host}`, HTTP_PROXY: proxy.host };
  const urls = [
    plain.url,
    secure.url.replace("127.0.0.1", "localhost"),
    plain.url.replace("127.0.0.1", "[::1]"),
  ];
  assert.deepEqual(await run(urls, env), ["origin", "origin", "origin"]);
  const addresses = ["\x01\x7f\0\0\x01", "\x03\x09localhost", `\x04${"\0".repeat(15)}\x01`];
  assert.deepEqual(proxy.seen, addresses.map((address) => `\x01\x01u\x01p\x05\x01\0${address}`));
});

Deno.test("a proxy on a Unix socket gets every request whole", async () => {
  const folder = Deno.makeTempDirSync(), path = `${folder}/socket`;
  const proxy = Deno.serve({ path, onListen() {} }, () => new Response("proxy"));
  try {
    await using plain = listen(answer), secure = listenTls(answer);
    assert.deepEqual(await run([plain.url, secure.url], { ALL_PROXY: `unix:${path}` }, ["-A"]), [
      "proxy",
      "proxy",
    ]);
  } finally {
    await proxy.shutdown();
    Deno.removeSync(folder, { recursive: true });
  }
});

Deno.test("a refused tunnel is a failure to connect", async () => {
  await using secure = listenTls(answer);
  using proxy = await listenProxy();
  assert.match(
    (await run([secure.url], { HTTPS_PROXY: `bad:bad@${proxy.host}` }))[0],
    /"connect".*407/,
  );
});

Deno.test("NO_PROXY and CGI keep a request from the proxy, and lacking --allow-env does not", async () => {
  await using plain = listen(answer);
  using proxy = await listenProxy();
  const urls = [plain.url, plain.url.replace("127.0.0.1", "localhost")],
    env = { HTTP_PROXY: proxy.host };
  const cases: [Record<string, string>, string][] = [
    [{ NO_PROXY: "host, 127.0.0.0/8" }, "origin,proxy"],
    [{ no_proxy: ".localhost,127.0.0.2" }, "proxy,origin"],
    [{ NO_PROXY: "*" }, "origin,origin"],
    [{ REQUEST_METHOD: "GET" }, "origin,origin"],
  ];
  for (const [more, expected] of cases) {
    assert.equal((await run(urls, { ...env, ...more })).join(), expected);
  }
  assert.equal((await run(urls, env, ["--allow-net"])).join(), "proxy,proxy");
  for (const line of await run(urls, env, [`--allow-net=${proxy.host}`, "--allow-env"])) {
    assert.match(line, /"connect".*--allow-net/);
  }
});
