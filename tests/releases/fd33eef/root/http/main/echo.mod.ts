import type { Socket, WebSocketConnection } from "dynserve";

export default async function (socket: Socket) {
  const ws: WebSocketConnection | null = await socket.websocket({ protocols: ["chat"] });
  if (!ws) return socket.close("no upgrade");
  ws.on("frame", ({ opname, payload }) => {
    if (opname === "binary") ws.sendBinary(payload);
    if (opname !== "text") return;
    const text = new TextDecoder().decode(payload);
    if (text === "bye") ws.close(4000, "asked to");
    else if (text === "flood") {
      // 15 MiB is more than the system buffers, and less than the default of maxQueued.
      for (let i = 0; i < 240; i++) ws.sendBinary(new Uint8Array(65536));
      console.log("flooded");
    } else ws.sendText(text);
  });
}
