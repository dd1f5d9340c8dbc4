import type { Socket } from "../../engine/socket/socket.ts";
import type { Shared } from "../core/opt.ts";
import type { SiteUrl } from "../core/request.ts";
import type { Imports } from "./imports.ts";

/** The `opt` of a socket-style router. */
export type RouterOptions = {
  /** The file that the URL names, whether or not it exists. */
  get: string;
  /** Answers with a file, by default `get`, and resolves when that has been dealt with. */
  handler: (path?: string) => Promise<void>;
  /** The same as `handler`. */
  file: RouterOptions["handler"];
  /** The same as `handler`. */
  directory: RouterOptions["handler"];
  /** Answers with the error page for 400, which gets `error` as `opt.err`. */
  e400: (path?: string, error?: unknown) => Promise<void>;
  /** The same, for 403. */
  e403: RouterOptions["e400"];
  /** The same, for 404. */
  e404: RouterOptions["e400"];
  /** The same, for 409. */
  e409: RouterOptions["e400"];
  /** The same, for 500. */
  e500: RouterOptions["e400"];
};

/** The `opt` of an error page. */
export interface ErrorPageOptions {
  /** The file that the URL names, whether or not it exists. */
  get: string;
  /** What went wrong. */
  err: unknown;
}

/** What any `opt` has where the site's `auth` guards the request. */
export interface SignedIn {
  /** Who signed in. */
  user?: string;
}

/** The `opt` of a file that may be a page, a router or an error page. */
export type Opt = Partial<RouterOptions & ErrorPageOptions> & SignedIn & Shared;

/** The default export of a socket-style module. `get` is the file's own path. */
export type SocketHandler<Options = Opt> = (
  socket: Socket,
  url: SiteUrl,
  get: string,
  opt: Options & SignedIn & Shared,
) => unknown;

/** The `init` export. `past.mod` holds the exports of the version being replaced. */
export type Init<Past = Record<string, unknown>> = (
  socket: Socket,
  url: SiteUrl,
  get: string,
  opt: Opt,
  reset: () => void,
  past: { mod: Past | undefined },
  imports: Imports,
) => unknown;
