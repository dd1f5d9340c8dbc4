import { HttpError } from "../../engine/core/errors.ts";
import { replyOf, type Socket } from "../../engine/socket/socket.ts";
import type { WebSocketConnection } from "../../engine/websocket/connection.ts";
import { isLocal } from "../core/local.ts";
import type { SiteOptions } from "../core/options.ts";
import type { Freshness } from "../files/freshness.ts";
import type { Explain } from "../steps/error-pages.ts";
import { Changes } from "./changes.ts";
import { showFault } from "./fault-page.ts";
import { Injector, opensPage } from "./injector.ts";
import { CHANGES_PATH, SCRIPT, SCRIPT_PATH } from "./script.ts";

type Serve = (socket: Socket, explain?: Explain) => void | Promise<void>;

/** What `--dev` adds, for requests from this machine: refresh on save, and faults with source. */
export class Dev {
  readonly #configKeys: () => string[];
  readonly #changes: Changes;
  readonly #explain: Explain;
  readonly #pages = new Set<WebSocketConnection>();

  constructor({ root, log }: SiteOptions, freshness: Freshness, configKeys: () => string[]) {
    const realRoot = Deno.realPathSync(root);
    this.#configKeys = configKeys;
    this.#explain = (reply, error, running) => showFault([realRoot, root], reply, error, running);
    this.#changes = new Changes(realRoot, log, (change) => {
      for (const page of this.#pages) page.sendText(JSON.stringify(change));
    });
    freshness.onChange((paths) => this.#changes.hear(paths));
  }

  /** Stands before `serve`. Its own paths come ahead of any prefix, router or redirect. */
  handle(socket: Socket, serve: Serve): void | Promise<void> {
    const { exchange } = replyOf(socket), { path, headers } = socket.client;
    if (!isLocal(exchange, this.#configKeys)) return serve(socket);
    if (path === CHANGES_PATH) return this.#subscribe(socket);
    if (path === SCRIPT_PATH) {
      socket.setHeader("content-type", "text/javascript; charset=utf-8");
      socket.setHeader("cache-control", "no-store");
      return socket.close(SCRIPT);
    }
    if (opensPage(headers)) {
      // A copy that the browser holds has no script, and a compressed stream would have to wait.
      delete headers["if-none-match"];
      delete headers["if-modified-since"];
      headers["accept-encoding"] = "identity";
      this.#changes.viewed(exchange);
    }
    exchange.sink = new Injector(exchange, () => this.#changes.viewed(exchange));
    return serve(socket, this.#explain);
  }

  close(): void {
    this.#changes.close();
  }

  async #subscribe(socket: Socket): Promise<void> {
    const page = await socket.websocket({ compress: false, maxMessage: 1024 });
    if (!page) {
      throw new HttpError(426, "Changes come by WebSocket", { headers: { upgrade: "websocket" } });
    }
    this.#pages.add(page);
    page.on("close", () => this.#pages.delete(page));
    // The page may have missed a save while it loaded, or while the server was away.
    await page.sendText(JSON.stringify({ time: this.#changes.latest }));
  }
}
