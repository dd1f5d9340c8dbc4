import type { Socket } from "dynserve";

export default async function (socket: Socket) {
  let size = 0;
  for await (const chunk of socket.body) size += chunk.length;
  socket.close(`${size}`);
}
