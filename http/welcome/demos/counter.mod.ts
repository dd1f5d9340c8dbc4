import type { Socket } from "../../../engine/mod.ts";

let count = 0;

export default function (socket: Socket): void {
  socket.setHeader("Content-Type", "application/json");
  socket.close(JSON.stringify({ count: ++count }));
}
