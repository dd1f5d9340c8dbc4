import type { Opt, Socket } from "../../../mod.ts";
import { Room } from "../lib/room.ts";

let room: Room | undefined;

export default async function (socket: Socket, url: URL, _: string, opt: Opt) {
  room ??= new Room(opt.topics); // One room for all workers and machines.
  const ws = await socket.websocket({
    origins: [url.origin], // No other site's pages may join.
    maxMessage: 4096,
  });
  if (!ws) {
    socket.status = 400;
    return socket.close("This address takes a WebSocket.");
  }
  const guest = room.join(ws, socket.client.address.hostname);
  if (!guest) return ws.close(1013, "The room is full");

  ws.on("message", (text) => room?.say(guest, text));
  ws.on("close", () => room?.leave(guest));
}

export const dispose = () => room?.close();
