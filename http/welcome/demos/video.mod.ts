import type { Socket } from "../../../engine/mod.ts";
import { frame } from "../lib/waves.ts";

const TYPE = "multipart/x-mixed-replace; boundary=frame";
const PART = "\r\nContent-Type: image/jpeg\r\n\r\n";

export default async function (socket: Socket, url: URL) {
  if (url.searchParams.has("still")) {
    socket.setHeader("Content-Type", "image/jpeg");
    return socket.close(frame(0));
  }
  socket.setHeader("Content-Type", TYPE);
  socket.setHeader("Cache-Control", "no-store");
  socket.writeText("--frame");
  for (let n = 0; n <= 120 && !socket.signal.aborted; n++) {
    socket.writeText(PART);
    socket.writeBuffer(frame(n));
    await socket.writeText("\r\n--frame");
    await new Promise((next) => setTimeout(next, 80));
  }
  socket.close("--\r\n");
}
