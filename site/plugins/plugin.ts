import type { Client } from "../../engine/core/client.ts";
import type { FetchContext, FetchResult } from "../../engine/web/handler.ts";
import type { FileKind } from "../kinds/plugin.ts";

/** The default export of a module in the `plugins` setting. Each worker has a copy of its own. */
export interface Plugin {
  /** What other plugins know it by. */
  readonly name: string;
  /** The names of plugins that come before this one, and stop after it. */
  readonly dependsOn?: readonly string[];
  /** The kinds of file that it adds to every site. */
  readonly kinds?: readonly FileKind[];
  /** Runs before the first request. If it fails, the server does not start. */
  start?(context: StartContext): void | Promise<void>;
  /** Runs before a site's `auth`, router and files. Giving nothing passes the request on. */
  request?(request: Request, context: FetchContext): FetchResult;
  /** May change a response's head, which leaves as soon as this returns. */
  response?(head: ResponseHead, client: Client): void;
  /** Runs after the last request, if the plugin has started. */
  stop?(): void | Promise<void>;
}

/** What a plugin is told at its start. */
export interface StartContext {
  /** The absolute path of the server's root. */
  readonly root: string;
  /** The server's log. */
  readonly log: Pick<Console, "debug" | "info" | "log" | "warn" | "error">;
}

/** The head of a response that is about to leave. */
export interface ResponseHead {
  /** From 200 to 999. */
  status: number;
  /** All but `Content-Length` and `Transfer-Encoding`, which the server writes. */
  readonly headers: Headers;
}
