// deno run --allow-net examples/router.ts 8080
import { cors, Router, serve } from "../engine/mod.ts";

const notes = new Map<string, unknown>();

const api = new Router()
  .use(cors())
  .get("/notes/:name", ({ params, json, error }) => {
    return notes.has(params.name) ? json(notes.get(params.name)) : error(404, "No such note");
  })
  .put("/notes/:name", async ({ params, socket, json }) => {
    notes.set(params.name, await socket.json());
    await json({ saved: params.name }, 201);
  });

const router = new Router()
  .use(async ({ socket: { client } }, next) => {
    const start = performance.now();
    await next();
    console.log(client.method, client.path, `${Math.round(performance.now() - start)} ms`);
  })
  .get("/", ({ query, html }) => html`<h1>Hello, ${query.get("name") ?? "world"}</h1>`)
  .mount("/api", api)
  .websocket("/echo", async (connection) => {
    for await (const message of connection) await connection.send(message);
  })
  .events("/clock", (stream) => {
    const timer = setInterval(() => stream.send(new Date()), 1000);
    stream.signal.addEventListener("abort", () => clearInterval(timer));
  });

const server = await serve({ hostname: "127.0.0.1", port: Number(Deno.args[0] ?? 8080) }, router);
console.log(`http://127.0.0.1:${server.addr.port}/`);
