// The library as the manual first shows it, which needs only --allow-net.
import { HttpClient, serve } from "../../../../engine/mod.ts";

const server = await serve({ port: 0, hostname: "127.0.0.1" }, (socket) => socket.close("hello"));
using client = new HttpClient();
console.log(await (await client.get(`http://127.0.0.1:${server.addr.port}`).send()).text());
await server.shutdown();
