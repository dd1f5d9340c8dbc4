import type { SocketHandler } from "dynserve";

// The waits are shorter than the default limits, so only a setting can cut them short.
export default (async (socket, url) => {
  if (url.search === "?never") return;
  await socket.writeText("begun ");
  if (url.search === "?stuck") {
    setTimeout(() => {
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 7000);
      socket.close("finished");
    }, 100);
  } else setTimeout(() => socket.close("finished"), 7000);
}) satisfies SocketHandler;
