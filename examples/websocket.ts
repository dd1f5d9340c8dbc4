// A chat room, and a client that says one thing in it.
import { serve, WebSocketClient, WebSocketSet } from "../engine/mod.ts";

const room = new WebSocketSet<{ name: string }>({ max: 100 });
const port = Number(Deno.args[0] ?? 8080);

await using server = await serve({ hostname: "127.0.0.1", port }, async (socket) => {
  const connection = await socket.websocket({ protocols: ["chat"] });
  if (!connection) return socket.close("Connect with a WebSocket");
  const member = room.add(connection, { name: socket.client.headers["x-name"] ?? "guest" });
  if (!member) return;
  for await (const text of connection) room.broadcast(`${member.data.name} #${member.id}: ${text}`);
});

await using client = new WebSocketClient(`ws://127.0.0.1:${server.addr.port}`, {
  protocols: ["chat"],
  headers: { "x-name": "robot" },
});
client.on("open", ({ protocol }) => client.send(`hello over ${protocol}`));
client.on("error", ({ message, wait }) => console.error(`${message}; next try in ${wait} ms`));

for await (const message of client.start()) {
  console.log(message);
  await client.stop();
}
