// A program written against the library. types.test.ts type-checks it, so its annotations count.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import {
  type Address,
  type Client,
  type ClientCertificate,
  type Content,
  cors,
  type CorsOptions,
  type Duplex,
  type EventFields,
  type EventStream,
  type EventStreamOptions,
  type FetchContext,
  type FetchHandler,
  type FetchResult,
  type Handler,
  type HeaderList,
  type HeaderValue,
  HttpError,
  type Limits,
  type LineCall,
  type LineCommand,
  type LineEnd,
  type LineHandler,
  type LineLimits,
  type LineListenOptions,
  LineServer,
  type LineServerOptions,
  type LineSession,
  type Observers,
  type ResponseRecord,
  type RouteContext,
  type RouteHandler,
  type RouteParams,
  Router,
  serve,
  type ServeOptions,
  type Server,
  type Socket,
  type TlsOptions,
  WebSocketClient,
  type WebSocketClientEvents,
  type WebSocketClientOptions,
  type WebSocketClose,
  type WebSocketConnection,
  type WebSocketEvents,
  type WebSocketFrame,
  type WebSocketMember,
  type WebSocketOptions,
  WebSocketSet,
} from "../../../engine/mod.ts";
import * as site from "../../../mod.ts";
import { makeAuthority } from "../certificates.ts";
import { connect, getHttp2, handshake, openWebSocket } from "../clients.ts";
import { boundSocket, listenRaw } from "../mocks.ts";
import { assertHas, deno, LOOPBACK, request, scratch, until } from "../support.ts";

const authority = await makeAuthority("Release root"), pair = await authority.issue(LOOPBACK);
const bytes = (text: string) => new TextEncoder().encode(text);

async function open(handler: Handler | FetchHandler | Router, more: Partial<ServeOptions> = {}) {
  const errors: unknown[] = [];
  const observers: Observers = { onError: (error) => void errors.push(error) };
  const server: Server = await serve(
    { port: 0, hostname: LOOPBACK, ...observers, ...more },
    handler,
  );
  const { hostname, port }: Address = server.addr, url = `http://${hostname}:${port}`;
  return {
    server,
    errors,
    port,
    url,
    secureUrl: url.replace("http", "https"),
    ask: request.bind(null, url),
    [Symbol.asyncDispose]: () => server[Symbol.asyncDispose](),
  };
}

Deno.test("a program serves and asks with only --allow-net, and then ends", async () => {
  const program = fileURLToPath(new URL("programs/hello.ts", import.meta.url));
  assertHas(await deno(["run", "--allow-net", program]), { code: 0, stdout: "hello\n" });
});

Deno.test("serve has three modes, and tells of each response", async () => {
  const records: ResponseRecord[] = [];
  const tell: Handler = (socket) => socket.close(`${socket.type} ${socket.client.httpVersion}`);
  await using dyn = await open(tell, {
    mode: "dyn",
    tls: pair,
    onResponse: (r) => records.push(r),
  });
  assertHas(await dyn.ask("/a?b"), {
    text: "tcp HTTP/1.1",
    headers: { "content-type": "text/plain; charset=utf-8", "content-length": "12" },
  });
  assert.equal((await getHttp2(dyn.secureUrl, "/")).text, "tcp::tls HTTP/2");
  await until(() => records.length === 2);
  const client: Partial<Client> = { method: "GET", path: "/a?b", isValid: true };
  assertHas(records[0], { client, secure: false, status: 200, bytes: 12, complete: true });
  assert.deepEqual([records[1].secure, typeof records[1].duration], [true, "number"]);

  await using https = await open(tell, { tls: pair });
  assert.equal((await request(https.secureUrl, "/")).text, "tcp::tls HTTP/1.1");
  assert.equal((await https.ask("/")).status, 400);
  await using http = await open(tell, { mode: "http" });
  await assert.rejects(handshake(http.port));
  await assert.rejects(open(tell, { port: http.port }));
  await assert.rejects(open(tell, { tls: { cert: pair.cert, key: authority.key } }));
});

Deno.test("tls picks certificates by name, and checks those of clients", async () => {
  const named = await authority.issue("named.test"), ann = await authority.issue("ann");
  for (const clientCa of [authority.cert, () => authority.cert]) {
    const sni = (host: string) => host === "named.test" ? named : undefined;
    const tls: TlsOptions = { ...pair, alpn: ["http/1.1"], sni, clientCa };
    await using app = await open((socket) => {
      const { subject, fingerprint }: ClientCertificate = socket.client.certificate!;
      socket.close(`${subject.CN} ${fingerprint.length}`);
    }, { tls });
    const offer = { ...ann, servername: "Named.test", ALPNProtocols: ["h2", "http/1.1"] };
    assertHas(await handshake(app.port, offer), {
      certificate: { subject: "CN=named.test" },
      protocol: "http/1.1",
    });
    using connection = connect(app.port, { ...ann, ca: authority.cert });
    connection.send("GET / HTTP/1.0\r\n\r\n");
    assert.match(await connection.closed(), /\r\n\r\nann 95$/);
    await assert.rejects(request(app.secureUrl, "/"));
  }
});

Deno.test("serve takes every limit", async () => {
  const limits: Partial<Limits> = {
    maxHead: 1000,
    maxFields: 10,
    maxTarget: 20,
    maxBody: 4,
    maxUpload: 100,
    headTimeout: 60_000,
    stallTimeout: 60_000,
    idleTimeout: 60_000,
    handlerTimeout: 60_000,
    maxStreams: 3,
    frameBudget: 100,
    maxMessage: 100,
    maxFragments: 10,
    maxQueued: 1000,
    heartbeat: 0,
  };
  await using app = await open(async (socket) => socket.close(await socket.text()), { limits });
  assertHas(await app.ask("/", { method: "POST", body: "four" }), { text: "four" });
  assertHas(await app.ask("/", { method: "POST", body: "five!" }), { status: 413 });
  assertHas(await app.ask("/".padEnd(21, "a")), { status: 414 });
  assert.equal((await getHttp2(app.url, "/")).settings.maxConcurrentStreams, 3);
  assert.deepEqual(app.errors.map((error) => error instanceof HttpError && error.status), [
    413,
    414,
  ]);
});

Deno.test("serve accepts from fd, and from spareFd", async () => {
  using own = await boundSocket(), spare = await boundSocket();
  const descriptors = { fd: own.copy(), spareFd: spare.copy };
  await using _app = await open((socket) => socket.close("hello"), descriptors);
  for (const { port } of [own, spare]) {
    assert.equal((await request(`http://${LOOPBACK}:${port}`, "/")).text, "hello");
  }
});

Deno.test("shutdown waits for running requests, up to its timeout", async () => {
  const held: Socket[] = [];
  await using app = await open((socket) => held.push(socket));
  const answered = app.ask("/");
  await until(() => held.length === 1);
  const stopped = app.server.shutdown();
  held[0].close("in time");
  assert.equal((await answered).text, "in time");
  await stopped;

  await using hasty = await open((socket) => held.push(socket));
  const cut = assert.rejects(hasty.ask("/"));
  await until(() => held.length === 2);
  await hasty.server.shutdown({ timeout: 0 });
  await cut;
  assert.ok(held[1].signal.aborted);
});

Deno.test("an HttpError gives its status and headers, and any other error 500", async () => {
  assert.equal(site.HttpError, HttpError);
  const error = new site.HttpError(405, "private", { headers: { allow: "PUT" }, cause: 1 });
  assertHas(error, { name: "HttpError", status: 405, headers: { allow: "PUT" }, cause: 1 });
  assert.throws(() => new HttpError(200, "fine"), RangeError);
  const paths: unknown[] = [], onError = (_: unknown, client?: Client) => paths.push(client?.path);
  await using app = await open(
    ({ client }) => Promise.reject(client.path === "/" ? error : new Error("private")),
    { onError },
  );
  const [refused, failed] = [await app.ask("/"), await app.ask("/other")];
  assertHas(refused, { status: 405, headers: { allow: "PUT" } });
  assert.equal(failed.status, 500);
  assert.doesNotMatch(refused.text + failed.text, /private/);
  assert.deepEqual(paths, ["/", "/other"]);
});

Deno.test("a fetch handler gets a Request and its context", async () => {
  let completed = false;
  const handler: FetchHandler = {
    fetch(request: Request, context: FetchContext): FetchResult {
      const { remoteAddr, socket }: site.FetchContext = context;
      context.completed.then(() => completed = true);
      if (request.method === "GET") return void socket.close("by the socket");
      return request.text().then((body): Awaited<site.FetchResult> =>
        Response.json({ body, remoteAddr, url: request.url }, { status: 201 })
      );
    },
  };
  await using app = await open(handler);
  const { status, text } = await app.ask("/a", { method: "POST", body: "sent" });
  assertHas({ status, ...JSON.parse(text) }, {
    status: 201,
    body: "sent",
    remoteAddr: { transport: "tcp", hostname: LOOPBACK },
    url: `${app.url}/a`,
  });
  await until(() => completed);
  assert.equal((await app.ask("/")).text, "by the socket");
});

Deno.test("a socket reads a body in each way", async () => {
  const readers: Record<string, (socket: Socket) => Promise<unknown>> = {
    "/json": async (socket) => [await socket.json<number>(), (await socket.bytes()).length],
    "/form": async (socket) => (await socket.formData()).get("a"),
    "/stream": async (socket) => [await new Response(socket.body).text(), socket.trailers],
  };
  await using app = await open(async (socket) => {
    const { path }: site.Client = socket.client;
    await socket.close(JSON.stringify(await readers[path](socket)));
  });
  const headers = { "content-type": "application/x-www-form-urlencoded" };
  const post = (path: string, body: string) => app.ask(path, { method: "POST", body, headers });
  assertHas(await post("/json", "12"), { text: "[12,2]" });
  assertHas(await post("/json", "{"), { status: 400 });
  assertHas(await post("/form", "a=b+c"), { text: '"b c"' });
  using connection = connect(app.port);
  connection.send("POST /stream HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n");
  connection.send("2\r\nhi\r\n0\r\nX-Sum: 1\r\n\r\n");
  await connection.sees(/\["hi",\{"x-sum":"1"\}\]/);
});

Deno.test("a socket writes a head, content and trailers, or denies", async () => {
  await using app = await open(async (socket) => {
    if (socket.client.path === "/deny") return socket.deny();
    const many: HeaderValue = ["1", "2"], list: HeaderList = [["x-listed", 3]];
    socket.setHeader("x-many", many);
    socket.appendHeader("x-many", 3);
    socket.setTrailer("x-sum", "4");
    if (socket.client.path === "/short") await socket.writeHead(202, new Headers({ "x-a": "1" }));
    else await socket.writeHead(201, "Made", list);
    await socket.writeText("a");
    await socket.writeBuffer(bytes("b").buffer);
    const last: Content = bytes("c");
    await socket.close(last);
  });
  assertHas(await app.ask("/"), {
    status: 201,
    message: "Made",
    text: "abc",
    headers: { "x-many": "1, 2, 3", "x-listed": "3" },
  });
  using connection = connect(app.port);
  connection.send("GET /short HTTP/1.1\r\nHost: a\r\n\r\n");
  await connection.sees(/^HTTP\/1\.1 202 [^]*x-a: 1[^]*\r\n0\r\nx-sum: 4\r\n\r\n$/i);
  await assert.rejects(app.ask("/deny"));
});

Deno.test("a socket gives an event stream, or its connection", async () => {
  await using app = await open(async (socket) => {
    if (socket.client.path === "/raw") {
      const { readable, writable }: Duplex = socket.handover();
      return await readable.pipeTo(writable);
    }
    const options: EventStreamOptions = { keepAlive: 0 }, events: EventStream = socket.sse(options);
    const fields: EventFields = { event: "tick", id: Number(events.lastEventId) + 1, retry: 5 };
    await events.comment("hello");
    await events.send("two\nlines", fields);
    await events.send({ over: events.signal.aborted });
    events.close();
  });
  const { headers, text } = await app.ask("/", { headers: { "last-event-id": "7" } });
  assert.match(headers["content-type"]!, /^text\/event-stream/);
  assert.deepEqual(text.split("\n").filter(Boolean).map((l) => l.replace(": ", ":")).sort(), [
    ":hello",
    "data:lines",
    "data:two",
    'data:{"over":false}',
    "event:tick",
    "id:8",
    "retry:5",
  ]);
  using connection = connect(app.port);
  connection.send("GET /raw HTTP/1.1\r\nHost: a\r\n\r\nechoed");
  await connection.sees(/^echoed$/);
});

Deno.test("a WebSocket has its options, events and methods", async () => {
  const frames: WebSocketFrame[] = [], closes: WebSocketClose[] = [], codes: number[] = [];
  const options: WebSocketOptions = {
    protocols: ["chat"],
    origins: ["https://friend.test"],
    compress: false,
    maxMessage: 10,
  };
  let last!: WebSocketConnection;
  await using app = await open(async (socket) => {
    const ws = last = (await socket.websocket(options))!, removed = () => ws.send("removed");
    ws.on("frame", (frame) => frames.push(frame)).on("close", (close) => closes.push(close));
    ws.on("error", ({ code }: WebSocketEvents["error"]) => codes.push(code));
    ws.on("message", removed).off("message", removed);
    for await (const message of ws) await (message === "end" ? ws.end() : ws.send(message));
  });
  await assert.rejects(openWebSocket(app.url, { origin: "https://other.test" }), /403/);
  using peer = await openWebSocket(app.url, { origin: "https://friend.test" }, ["chat"]);
  assert.equal(peer.socket.extensions, "");
  assertHas(last, { protocol: "chat", open: true, bufferedAmount: 0 });
  peer.socket.send("text");
  peer.socket.send(Buffer.from([1]));
  assert.deepEqual([await peer.next(), await peer.next()], ["text", Buffer.from([1])]);
  const pong = once(peer.socket, "pong");
  await last.pong("unasked");
  assert.equal(`${(await pong)[0]}`, "unasked");
  await last.ping("asked");
  await until(() => frames.length === 3);
  peer.socket.close(4000, "why");
  await until(() => closes.length === 1);
  assertHas(closes[0], { code: 4000, reason: "why", clean: true });
  assert.deepEqual(frames.map(({ fin, opcode, opname }) => [fin, opcode, opname]), [
    [true, 1, "text"],
    [true, 2, "binary"],
    [true, 10, "pong"],
    [true, 8, "close"],
  ]);
  assert.deepEqual([...frames[1].payload], [1]);
  // The message is held only to print as its text, which bytes can do as well as a string.
  assert.deepEqual([frames[3].close!.code, `${frames[3].close!.message}`], [4000, "why"]);
  assert.equal(last.open, false);

  for (const [message, code] of [["end", 1000], ["past the limit", 1009]] as const) {
    using other = await openWebSocket(app.url);
    other.socket.send(message);
    assert.equal((await other.closed()).code, code);
  }
  assert.deepEqual(codes, [1009]);
});

Deno.test("a WebSocketSet holds members, and broadcasts", async () => {
  const room = new WebSocketSet<{ name: string }>({ max: 2 });
  await using app = await open(async (socket) => {
    room.add((await socket.websocket())!, { name: socket.client.path });
  });
  using ann = await openWebSocket(`${app.url}/ann`), bob = await openWebSocket(`${app.url}/bob`);
  using third = await openWebSocket(app.url);
  assert.equal((await third.closed()).code, 1013);
  assert.deepEqual([...room].map(({ id, data }) => [id, data.name]), [[1, "/ann"], [2, "/bob"]]);
  const first: WebSocketMember<{ name: string }> = room.get(1)!;
  assert.deepEqual([room.broadcast("bob", (to) => to !== first), room.broadcast("all")], [1, 2]);
  assert.deepEqual([await ann.next(), await bob.next(), await bob.next()], ["all", "bob", "all"]);
  await first.connection.close();
  await until(() => room.size === 1);
});

Deno.test("a Router has routes, middleware, mounts and files", async () => {
  using folder = scratch({ "public/index.html": "app", "public/a.txt": "a", "public/.secret": "" });
  const policy: CorsOptions = {
    origins: ["https://friend.test"],
    methods: ["PUT"],
    headers: ["x-token"],
    credentials: true,
  };
  const mark: RouteHandler = ({ state }, next) => (state.marked = true, next());
  const user = ({ params, path, query, state, json }: RouteContext<RouteParams<"/users/:id">>) =>
    json([params.id, path, query.get("q"), state.marked], 201);
  const posts = new Router<"/users/:id">()
    .get("/posts/*rest", ({ params, text }) => text(`${params.id} ${params.rest}`));
  const router = new Router()
    .use(async ({ error }, next) => {
      try {
        await next();
      } catch (cause) {
        if (cause instanceof HttpError && cause.status === 404) return error(404, "Nothing here");
        throw cause;
      }
    })
    .use("/users", cors(policy))
    .get("/users/:id", mark, user)
    .mount("/users/:id", posts)
    .get(/^\/v(?<major>\d+)$/, ({ params, html }) => html`<p>${params.major}${"<"}</p>`)
    .post("/verb", ({ html }) => html("<p>post</p>", 202))
    .put("/verb", () => new Response("put"))
    .patch("/verb", ({ redirect }) => redirect("/there", 303))
    .delete("/verb", ({ redirect }) => redirect("/there"))
    .on("PURGE", "/verb", ({ text }) => text("purge", 202))
    .on("*", "/any", cors(), ({ socket }) => socket.close(socket.client.method))
    .get("/file/:name", ({ params, file }) => file(params.name, { root: folder.path("public") }))
    .websocket("/ws/:room", (ws, { params }) => ws.send(params.room), { protocols: ["chat"] })
    .events("/events", (events, { path }) => events.send(path).then(() => events.close()), {})
    .files("/public", folder.path("public"), { fallback: "index.html" });
  await using app = await open(router), byHand = await open((socket) => router.handle(socket));

  const expected: Record<string, object> = {
    "GET /users/a%20b?q=1": { status: 201, text: '["a b","/users/a b","1",true]' },
    "HEAD /users/7": { status: 201, text: "" },
    "GET /users/7/posts/a/b": { text: "7 a/b" },
    "GET /v2": { text: "<p>2&lt;</p>", headers: { "content-type": "text/html; charset=utf-8" } },
    "POST /verb": { status: 202, text: "<p>post</p>" },
    "PUT /verb": { text: "put" },
    "PATCH /verb": { status: 303, headers: { location: "/there" } },
    "DELETE /verb": { status: 302, headers: { location: "/there" } },
    "PURGE /verb": { status: 202, text: "purge" },
    "GET /verb": { status: 405 },
    "OPTIONS /verb": { status: 204 },
    "LOCK /any": { text: "LOCK" },
    "GET /file/a.txt": { text: "a" },
    "GET /file/.secret": { status: 404 },
    "GET /ws/a": { status: 426 },
    "GET /events": { text: "data: /events\n\n" },
    "GET /public/a.txt": { text: "a" },
    "GET /public/some/page": { text: "app" },
    "GET /none": { status: 404, text: '{"error":"Nothing here"}' },
  };
  for (const [line, answer] of Object.entries(expected)) {
    const [method, path] = line.split(" ");
    assertHas({ line, ...await app.ask(path, { method }) }, { line, ...answer });
  }
  assert.equal((await byHand.ask("/v3")).text, "<p>3&lt;</p>");
  using ws = await openWebSocket(`${app.url}/ws/lobby`, {}, ["chat"]);
  assert.equal(await ws.next(), "lobby");
  const headers = {
    origin: "https://friend.test",
    "access-control-request-method": "PUT",
    "access-control-request-headers": "x-token",
  };
  assertHas((await app.ask("/users/7", { method: "OPTIONS", headers })).headers, {
    "access-control-allow-origin": "https://friend.test",
    "access-control-allow-methods": "PUT",
    "access-control-allow-headers": "x-token",
    "access-control-allow-credentials": "true",
  });
  assertHas((await app.ask("/any", { headers })).headers, { "access-control-allow-origin": "*" });
});

Deno.test("a LineServer runs commands over TCP, TLS and WebSocket", async () => {
  const done: LineCall[] = [], ends: LineEnd[] = [], errors: unknown[] = [];
  let ticks = 0, admits = true;
  const name: LineHandler<string> = (session, { args }) => {
    session.user = args[0];
    return session.write("named\r\n");
  };
  const say: LineCommand<string> = {
    signIn: true,
    run: ({ user, id }, { text }) => chat.broadcast(`<${user}> ${text}`, (to) => to.id !== id),
  };
  const limits: Partial<LineLimits> = {
    maxLine: 40,
    maxQueued: 100_000,
    idleTimeout: 60_000,
    stallTimeout: 60_000,
  };
  const options: LineServerOptions<string> = {
    commands: { name, say, quit: (session) => session.close(), fail: () => Promise.reject("why") },
    onConnect: ({ transport, address, certificate }) =>
      admits && void greetings.push([transport, address.hostname, certificate?.subject.CN]),
    beforeCommand: (_session, { name }) => name !== "skipped",
    afterCommand: (_session, call) => done.push(call),
    onUnknown: (session, { name }) => session.send(`No ${name}`),
    onDisconnect: (_session, reason) => ends.push(reason),
    onError: (error) => errors.push(error),
    onTick: () => ticks++,
    tickInterval: 10,
    limits,
  };
  const greetings: unknown[] = [];
  await using chat: LineServer<string> = new LineServer(options);
  const where: LineListenOptions = { port: 0, hostname: LOOPBACK };
  const plain = await chat.listen(where);
  const secure = await chat.listen({ ...where, tls: { ...pair, clientCa: authority.cert } });
  await using app = await open(chat.websocket({ protocols: ["lines"] }));

  using tcp = connect(plain.port);
  await until(() => chat.sessions.size === 1);
  using tls = connect(secure.port, { ...await authority.issue("bob"), ca: authority.cert });
  await until(() => chat.sessions.size === 2);
  using ws = await openWebSocket(app.url, {}, ["lines"]);
  await until(() => chat.sessions.size === 3);
  assert.deepEqual(greetings, [
    ["tcp", LOOPBACK, undefined],
    ["tls", LOOPBACK, "bob"],
    ["ws", LOOPBACK, undefined],
  ]);
  const [first]: LineSession<string>[] = [...chat.sessions];

  tcp.send(`say early\r\nskipped\nwhat\nfail\n${"a".repeat(41)}\nNAME ann\nsay hi  all\nquit\n`);
  assert.deepEqual((await tcp.closed()).match(/^[\w ]+/gm), [
    "Sign in first",
    "No what",
    "The command failed",
    "Line too long",
    "named",
  ]);
  await tls.sees(/^<ann> hi {2}all\r\n$/);
  assert.equal(await ws.next(), "<ann> hi  all");
  assertHas(done.findLast(({ name }) => name === "say"), {
    args: ["hi", "all"],
    text: "hi  all",
    line: "say hi  all",
  });
  assert.deepEqual([errors, first.signal.aborted], [["why"], true]);

  admits = false;
  using refused = connect(plain.port);
  assert.equal(await refused.closed(), "");
  ws.socket.close();
  await until(() => ends.length === 2 && ticks > 0);
  await chat.shutdown({ timeout: 1000 });
  assert.deepEqual(ends, ["closed", "left", "shutdown"]);
});

Deno.test("a WebSocketClient talks, connects again, and stops", async () => {
  const peers: { ws: WebSocketConnection; client: Client }[] = [];
  await using app = await open(async (socket) => {
    socket.setHeader("x-server", "1");
    const ws = (await socket.websocket({ protocols: ["chat"] }))!;
    peers.push({ ws, client: socket.client });
    ws.on("message", (message) => ws.send(message));
  }, { tls: { ...pair, clientCa: authority.cert } });
  const options: WebSocketClientOptions = {
    protocols: ["chat"],
    headers: { "x-client": "1" },
    compress: false,
    reconnect: true,
    maxWait: 10,
    limits: { heartbeat: 0, maxMessage: 10, headTimeout: 60_000 },
    tls: { ca: authority.cert, ...await authority.issue("ann") },
  };
  const url = `wss://ann:pw@${LOOPBACK}:${app.port}`;
  await using client = new WebSocketClient(url, options);
  const heard: { [N in keyof WebSocketClientEvents]?: WebSocketClientEvents[N][] } = {};
  for (const name of ["open", "message", "ping", "pong", "close", "error"] as const) {
    client.on(name, (value) => ((heard[name] ??= []) as unknown[]).push(value));
  }
  let removedRan = false;
  const removed = () => removedRan = true;
  client.on("open", removed).off("open", removed);
  assert.deepEqual([client.readyState, await client.send("early")], ["closed", false]);
  assert.equal(client.start().readyState, "connecting");
  assertHas((await until(() => heard.open))![0], {
    protocol: "chat",
    headers: { "x-server": "1" },
  });
  assertHas(client, { readyState: "open", bufferedAmount: 0 });
  assertHas(peers[0].client, {
    certificate: { subject: { CN: "ann" } },
    headers: {
      "x-client": "1",
      authorization: `Basic ${btoa("ann:pw")}`,
      "sec-websocket-extensions": undefined,
    },
  });
  const sent = [await client.send("text"), await client.send(bytes("b")), await client.ping("p")];
  assert.deepEqual([...sent, removedRan], [true, true, true, false]);
  await peers[0].ws.ping("q");
  await until(() => heard.ping && heard.pong && heard.message?.length === 2);
  const [text, ...binary] = [...heard.message!, heard.pong![0], heard.ping![0]];
  assert.deepEqual([text, ...binary.map((one) => one[0])], ["text", ...bytes("bpq")]);

  client.url = `${url}/moved`;
  await peers[0].ws.send("past the limit");
  await until(() => heard.open!.length === 2);
  assert.deepEqual([peers[1].client.path, heard.error!.length], ["/moved", 1]);
  await client.stop(4000, "done");
  assertHas(heard.close![1], { code: 4000, clean: true });
  assert.equal(client.readyState, "closed");
});

Deno.test("a WebSocketClient is a loop, and tells of a refusal", async () => {
  await using app = await open(async (socket) => {
    const ws = (await socket.websocket())!;
    await ws.send(socket.client.headers["sec-websocket-extensions"]);
    await ws.close();
  });
  const once = { reconnect: false };
  await using looped = new WebSocketClient(new URL(app.url.replace("http", "ws")), once);
  assert.match((await Array.fromAsync(looped.start())).join(), /^permessage-deflate/);

  const refusal = "HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n";
  await using shut = await listenRaw((socket) => socket.end(refusal));
  const url = shut.url.replace("http", "ws");
  await using refused = new WebSocketClient(url, once).on("error", () => {});
  await assert.rejects(Array.fromAsync(refused.start()), { status: 403, wait: undefined });
  const errors: WebSocketClientEvents["error"][] = [];
  await using retrying = new WebSocketClient(url, { maxWait: 10 });
  retrying.on("error", (error) => errors.push(error)).start();
  await until(() => errors.length > 1);
  assert.deepEqual(errors.slice(0, 2).map(({ retries, wait }) => [retries, wait! <= 10]), [
    [0, true],
    [1, true],
  ]);
});
