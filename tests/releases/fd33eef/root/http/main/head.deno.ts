import type { Socket } from "dynserve";

export default function (socket: Socket) {
  socket.status = 202;
  socket.statusMessage = "Taken";
  socket.setHeader("X-Kept", "1");
  socket.setHeader("X-Gone", "1");
  socket.removeHeader("X-Gone");
  // The response stays open after the handler has returned.
  setTimeout(async () => {
    await socket.writeText(`${socket.headers()["x-kept"]} `);
    await socket.writeBuffer(new TextEncoder().encode(socket.client.data));
    socket.close(" end");
  });
}
