import { HttpError } from "../../engine/core/errors.ts";
import type { Socket } from "../../engine/socket/socket.ts";
import type { WebSocketConnection } from "../../engine/websocket/connection.ts";
import { isLocal } from "../core/local.ts";
import type { SiteOptions } from "../core/options.ts";
import type { Step } from "../core/pipeline.ts";
import type { ShowFault } from "../core/request.ts";
import type { ChangeTracker } from "../files/changes.ts";
import { showFault } from "./fault-page.ts";
import { Injector, opensPage } from "./injector.ts";
import { SaveDetector } from "./saves.ts";
import { CHANGES_PATH, SCRIPT, SCRIPT_PATH } from "./script.ts";

/** What `--dev` adds, for requests from this machine: refresh on save, and faults with source. */
export class Dev {
  readonly #configKeys: () => string[];
  readonly #saves: SaveDetector;
  readonly #showFault: ShowFault;
  readonly #pages = new Set<WebSocketConnection>();

  constructor({ root, log }: SiteOptions, changes: ChangeTracker, configKeys: () => string[]) {
    const realRoot = Deno.realPathSync(root);
    this.#configKeys = configKeys;
    this.#showFault = (reply, error, running) => showFault([realRoot, root], reply, error, running);
    this.#saves = new SaveDetector(realRoot, log, (change) => {
      for (const page of this.#pages) page.sendText(JSON.stringify(change));
    });
    changes.onChange((paths) => this.#saves.onFileEvent(paths));
  }

  /** The first step. Its own paths come ahead of any prefix, router or redirect. */
  readonly step: Step = (request, next) => {
    const { socket, reply: { exchange } } = request, { path, headers } = socket.client;
    if (!isLocal(exchange, this.#configKeys)) return next(request);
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
      this.#saves.viewed(exchange);
    }
    exchange.sink = new Injector(exchange, () => this.#saves.viewed(exchange));
    request.showFault = this.#showFault;
    return next(request);
  };

  close(): void {
    this.#saves.close();
  }

  async #subscribe(socket: Socket): Promise<void> {
    const page = await socket.websocket({ compress: false, maxMessage: 1024 });
    if (!page) {
      throw new HttpError(426, "Changes come by WebSocket", { headers: { upgrade: "websocket" } });
    }
    this.#pages.add(page);
    page.on("close", () => this.#pages.delete(page));
    // The page may have missed a save while it loaded, or while the server was away.
    await page.sendText(JSON.stringify({ time: this.#saves.latest }));
  }
}
