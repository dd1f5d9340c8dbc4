import { HttpError } from "../../engine/core/errors.ts";
import type { Socket } from "../../engine/mod.ts";
import { serve } from "../../engine/serve.ts";
import { messageOf } from "../../engine/util/text.ts";
import { StartFault } from "../fault.ts";
import { authority, type Endpoint } from "../ports/plan.ts";
import type { MetricsSnapshot } from "./metrics.ts";
import { PROMETHEUS_TYPE, prometheusText } from "./prometheus.ts";

/** Where the admin port gets its answers. */
interface AdminSource {
  snapshot(): MetricsSnapshot | Promise<MetricsSnapshot>;
  /** False once the server is stopping. */
  healthy(): boolean;
}

interface Admin extends AsyncDisposable {
  /** As `http://host:port`, with the port that was bound. */
  url: string;
  close(): Promise<void>;
}

/** How long a running scrape may take to finish when the port closes. */
const CLOSE_TIMEOUT_MS = 1000;

/** Serves `/healthz` and `/metrics`. They ask for no password, so the default is loopback. */
export async function serveAdmin(
  { hostname = "127.0.0.1", port }: Endpoint,
  source: AdminSource,
): Promise<Admin> {
  const server = await serve({ hostname, port }, (socket) => answer(socket, source))
    .catch((error) => {
      const inUse = error?.code === "EADDRINUSE";
      const cause = inUse ? "it is in use; pick another with --admin=PORT" : messageOf(error);
      throw new StartFault(`Cannot listen on ${authority(hostname, port)} for admin: ${cause}`);
    });
  const close = () => server.shutdown({ timeout: CLOSE_TIMEOUT_MS });
  const url = `http://${authority(hostname, server.addr.port)}`;
  return { url, close, [Symbol.asyncDispose]: close };
}

async function answer(socket: Socket, source: AdminSource): Promise<void> {
  const { method } = socket.client, [path] = socket.client.path.split("?", 1);
  if (path !== "/healthz" && path !== "/metrics") throw new HttpError(404, "No such admin page");
  if (method !== "GET" && method !== "HEAD") {
    throw new HttpError(405, "Admin pages can only be read", { headers: { allow: "GET, HEAD" } });
  }
  socket.setHeader("cache-control", "no-store");
  if (path === "/metrics") {
    socket.setHeader("content-type", PROMETHEUS_TYPE);
    return socket.close(prometheusText(await source.snapshot()));
  }
  const healthy = source.healthy();
  socket.status = healthy ? 200 : 503;
  socket.close(healthy ? "ok\n" : "unavailable\n");
}
