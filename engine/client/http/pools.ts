import { DEFAULT_LIMITS } from "../../core/limits.ts";
import type { LoadedTls } from "../../tls/client-options.ts";
import { Clock } from "../../transport/clock.ts";
import { NO_BYTES } from "../../util/bytes.ts";
import type { Timing } from "../upstream/connection.ts";
import { type ForwardProxy, type Origin, originOf } from "../upstream/origin.ts";
import { Pool } from "../upstream/pool.ts";
import { proxyAuthorization } from "../upstream/proxy-handshake.ts";
import { EnvProxies } from "./env-proxy.ts";
import { toHopResponse } from "./response.ts";
import { sendByRuntime } from "./runtime-fetch.ts";
import type { Hop, HopResponse, Transfer } from "./transfer.ts";
import { uploadBody } from "./upload.ts";

const LIMITS = {
  ...DEFAULT_LIMITS,
  // What Deno's `fetch` accepts in a response's head, rounded up.
  maxHead: 512 * 1024,
  maxFields: 1024,
  // After a large download is cancelled, a whole window of DATA may still come in small frames.
  frameBudget: 10_000,
  // `Transfer` keeps the deadlines.
  headTimeout: Infinity,
  stallTimeout: Infinity,
};

/** The connection pools of one `HttpClient`. It turns each hop into a request on one of them. */
export class ClientPools {
  readonly #tls: LoadedTls;
  readonly #usesProxies: boolean;
  readonly #timing: Timing = { clock: new Clock(Infinity, { unref: true }), limits: LIMITS };
  readonly #pools = new Map<string, Pool>();
  #proxies: EnvProxies | undefined;
  #runtimeClient: Deno.HttpClient | undefined;

  constructor(tls: LoadedTls, usesProxies: boolean) {
    this.#tls = tls;
    this.#usesProxies = usesProxies;
  }

  /** Resolves at the response's head. */
  async send(hop: Hop, transfer: Transfer): Promise<HopResponse> {
    const { url, method, headers } = hop;
    const proxies = this.#usesProxies && !hop.onUpload
      ? this.#proxies ??= new EnvProxies()
      : undefined;
    if (proxies?.unreadable) {
      return await sendByRuntime(this.#runtimeClient ??= Deno.createHttpClient({}), hop, transfer);
    }
    const proxy = proxies?.proxyFor(url);
    const fields = ["host", url.host, ...[...headers].flat()];
    // Unlike `pathname + search`, this keeps a lone "?".
    let target = url.href.slice(url.origin.length);
    if (readsRequests(proxy, url)) {
      target = url.href;
      const authorization = proxyAuthorization(proxy!);
      if (authorization && !headers.has("proxy-authorization")) {
        fields.push("proxy-authorization", authorization);
      }
    }
    // Some servers answer 411 to these methods without a length.
    const body = uploadBody(hop, transfer) ??
      (/^(?:POST|PUT|PATCH)$/.test(method) ? NO_BYTES : undefined);
    const request = { method, target, fields, body }, pool = this.#poolFor(hop, proxy);
    return toHopResponse(await pool.send(request, this.#timing, transfer), hop);
  }

  close(): void {
    for (const pool of this.#pools.values()) pool.close();
    this.#pools.clear();
    this.#runtimeClient?.close();
    this.#runtimeClient = undefined;
  }

  #poolFor({ url, identified }: Hop, proxy: ForwardProxy | undefined): Pool {
    // A connection that has shown the certificate must carry no request that may not show it.
    const showsCertificate = identified && this.#tls.cert !== undefined;
    const key = `${url.origin} ${showsCertificate} ${proxy !== undefined}`;
    return this.#pools.getOrInsertComputed(key, () => {
      for (const [other, pool] of this.#pools) if (pool.empty) this.#pools.delete(other);
      if (readsRequests(proxy, url)) return new Pool(proxy!.origin, "user-agent");
      const origin: Origin = {
        ...originOf(url),
        ...this.#tls,
        ...!showsCertificate && { cert: undefined, key: undefined },
        protocols: ["h2", "http/1.1"],
        via: proxy,
      };
      return new Pool(origin, "user-agent");
    });
  }
}

/**
 * Whether the request itself goes to the proxy (RFC 9112, 3.2.2), and not through a tunnel. As with
 * `fetch`, a proxy on a Unix socket gets HTTPS requests that way too.
 */
function readsRequests(proxy: ForwardProxy | undefined, url: URL): boolean {
  return proxy?.protocol === "http" && (url.protocol === "http:" || !!proxy.origin.socketPath);
}
