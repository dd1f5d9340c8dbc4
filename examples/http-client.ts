// Posts JSON to a server of its own, then downloads a file from it.
import { HttpClient, HttpClientError, serve } from "../engine/mod.ts";

await using server = await serve({ hostname: "127.0.0.1", port: Number(Deno.args[0] ?? 0) }, {
  async fetch(request) {
    const { pathname } = new URL(request.url);
    if (pathname === "/greet") return Response.json({ hello: (await request.json()).name });
    if (pathname === "/zeros") return new Response(new Uint8Array(200_000));
    return new Response(null, { status: 302, headers: { location: pathname } });
  },
});
using client = new HttpClient({
  baseUrl: `http://127.0.0.1:${server.addr.port}`,
  connectTimeout: 10_000,
  maxRedirects: 3,
});

const response = await client.post("/greet").json({ name: "world" }).send();
console.log(response.status, await response.text());

const file = await Deno.makeTempFile();
await client.get("/zeros")
  .onDownload((bytes, total) => console.log(`${bytes} of ${total} bytes`))
  .download(file);
console.log(`saved ${(await Deno.stat(file)).size} bytes`);
await Deno.remove(file);

try {
  await client.get("/loop").send();
} catch (error) {
  if (!(error instanceof HttpClientError)) throw error;
  console.log(`failed at ${error.step}`);
}
