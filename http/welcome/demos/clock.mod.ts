import type { Socket } from "../../../engine/mod.ts";

export default function (socket: Socket): void {
  const events = socket.sse();
  if (events.signal.aborted) return;

  const tell = () => events.send(new Date().toISOString());
  const timer = setInterval(tell, 1000);
  events.signal.onabort = () => clearInterval(timer);
  tell();
}
