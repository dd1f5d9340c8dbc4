import { reasonPhrase } from "../core/status.ts";
import { URLSearchParams } from "../runtime/globals.ts";
import type { Socket } from "../socket/socket.ts";
import { html } from "../util/markup.ts";
import type { RouteState } from "./route-state.ts";

/** What a route or middleware gets. A `status` that is left out is the socket's, by default 200. */
export interface RouteContext<Params = Readonly<Record<string, string | undefined>>> {
  /** The request and its response: headers, `json()`, `formData()`, streaming and the rest. */
  readonly socket: Socket;
  /** What the pattern has captured, decoded once. */
  readonly params: Params;
  /** The whole path, decoded, without empty or dot segments. A slash within one stays `%2F`. */
  readonly path: string;
  /** The values of the query. */
  readonly query: globalThis.URLSearchParams;
  /** One object for the request, in which middleware leaves things for what follows. */
  readonly state: Record<string, unknown>;
  /** Answers with plain text. */
  text(text: string, status?: number): Promise<void>;
  /** Answers with a value as JSON. */
  json(value: unknown, status?: number): Promise<void>;
  /** Answers with markup, as it is. */
  html(markup: string, status?: number): Promise<void>;
  /** As the tag of a template: answers with its markup, in which the values are escaped. */
  html(template: TemplateStringsArray, ...values: unknown[]): Promise<void>;
  /** Sends the client elsewhere, by default with 302. */
  redirect(location: string | URL, status?: 301 | 302 | 303 | 307 | 308): Promise<void>;
  /** Answers with `{"error": message}`, by default the status's phrase. */
  error(status: number, message?: string): Promise<void>;
  /**
   * Answers with a file, or rejects with a 404. Give `root` whenever the client has a say in
   * `path`: then no dot-file is sent, and nothing outside that folder.
   */
  file(path: string | URL, options?: { root?: string | URL }): Promise<void>;
}

/**
 * A route's handler, or middleware. It answers through `context`, returns a `Response`, or calls
 * `next`, which resolves when what follows has run and rejects with what that throws.
 */
export type RouteHandler<Params = Readonly<Record<string, string | undefined>>> = (
  context: RouteContext<Params>,
  next: () => Promise<void>,
) => unknown;

/** The context of one handler. Its methods are closures, so that a handler may destructure it. */
export function contextFor<Params>(route: RouteState, params: Params): RouteContext<Params> {
  const { socket, path } = route;
  const send = (type: string, content: string, status = socket.status): Promise<void> => {
    route.checkUnanswered();
    socket.status = status;
    socket.setHeader("content-type", `${type}; charset=utf-8`);
    return socket.close(content);
  };
  const json = (value: unknown, status?: number): Promise<void> =>
    send("application/json", JSON.stringify(value) ?? "null", status);
  return {
    socket,
    params,
    path: path.decoded,
    state: route.state,
    get query(): URLSearchParams {
      return route.query ??= new URLSearchParams(path.query);
    },
    text: (text, status) => send("text/plain", text, status),
    json,
    html(markup: string | TemplateStringsArray, ...values: unknown[]): Promise<void> {
      if (typeof markup === "string") return send("text/html", markup, values[0] as number);
      return send("text/html", String(html(markup, ...values)));
    },
    redirect(location, status = 302): Promise<void> {
      socket.setHeader("location", String(location).toWellFormed().replace(/[^!-~]+/g, encodeURI));
      return send("text/plain", "", status);
    },
    error: (status, message = reasonPhrase(status)) => json({ error: message }, status),
    file: async (file, options) => (await route.files()).sendOne(route, file, options?.root),
  };
}
