import { Buffer } from "node:buffer";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import type { Readable, Writable } from "node:stream";
import { TRUST } from "../../tests/engine/support.ts";
import { CARRIERS, dial } from "../../tests/engine/websocket/support.ts";

export type Carrier = typeof CARRIERS[number];
export type Peer = Awaited<ReturnType<typeof dial>>;

export interface Ask {
  headers?: Record<string, string>;
  /** Makes it a POST. */
  body?: Uint8Array;
  /** Cancels the request once this many bytes of the answer are in. */
  leaveAfter?: number;
  /** Cancels the request when its body is sent, without ending that. */
  abandon?: boolean;
  /** The time, in ms, for the whole answer. */
  patience?: number;
}

export interface Answer {
  /** 0 when no head came. */
  status: number;
  headers: http.IncomingHttpHeaders;
  body: Buffer;
  /** Whether the answer reached its end. */
  whole: boolean;
}

const PATIENCE = 30_000;

/** Whether the connection of an HTTP/1.1 request is in TCP's state CLOSE_WAIT. */
function hasPeerClosed(request: Writable): boolean {
  const socket = request instanceof http.ClientRequest ? request.socket : null;
  if (!socket?.localPort || !socket.remotePort) return false;
  const ends = [socket.localPort, socket.remotePort]
    .map((port) => `0100007F:${port.toString(16).toUpperCase().padStart(4, "0")}`);
  return Deno.readTextFileSync("/proc/net/tcp").includes(`${ends.join(" ")} 08 `);
}

/** Keeps connections of one protocol, by the runtime's own clients. */
export class Client implements Disposable {
  readonly #origin: string;
  readonly #agent: http.Agent;
  readonly #session: http2.ClientHttp2Session | undefined;

  constructor(readonly port: number, readonly carrier: Carrier) {
    this.#origin = `http${carrier.secure ? "s" : ""}://127.0.0.1:${port}`;
    this.#agent = new (carrier.secure ? https : http).Agent({ keepAlive: true, ...TRUST });
    if (carrier.name.startsWith("HTTP/2")) {
      // A broken connection is not made again, so it fails every later request.
      this.#session = http2.connect(this.#origin, TRUST).on("error", () => {});
    }
  }

  ask(path: string, ask: Ask = {}): Promise<Answer> {
    const { headers, body, leaveAfter = Infinity, abandon, patience = PATIENCE } = ask;
    const { promise, resolve, reject } = Promise.withResolvers<Answer>();
    const method = body ? "POST" : "GET", pieces: Buffer[] = [];
    let head = { status: 0, headers: {} }, size = 0;
    const finish = (whole: boolean): void =>
      resolve({ ...head, body: Buffer.concat(pieces), whole });
    function read(from: Readable, status: unknown, headers: object, whole: () => boolean): void {
      head = { status: Number(status), headers };
      from.on("error", () => finish(false)).on("end", () => finish(whole()));
      from.on("data", (piece: Buffer) => {
        pieces.push(piece);
        if ((size += piece.length) >= leaveAfter) leave();
      });
    }
    function leave(): void {
      finish(false);
      cancel();
    }

    let sent: Writable, cancel: () => void;
    if (this.#session) {
      const fields = { ":method": method, ":path": path, ...headers };
      // Closing the stream would first end its body in order.
      const control = new AbortController();
      const stream = sent = this.#session.request(fields, { signal: control.signal });
      cancel = () => control.abort();
      stream.on("response", (got) => read(stream, got[":status"], got, () => !stream.rstCode));
    } else {
      const options = { method, headers, agent: this.#agent };
      cancel = () => sent.destroy();
      sent = (this.carrier.secure ? https : http).request(
        this.#origin + path,
        options,
        (got) => read(got, got.statusCode, got.headers, () => got.complete),
      );
    }
    sent.on("error", (error) => head.status ? finish(false) : reject(error));
    if (abandon) sent.write(body, leave);
    else sent.end(body);

    const timer = setTimeout(() => {
      reject(new Error(`No end to ${path} in ${patience} ms`));
      cancel();
    }, patience);
    // Deno's https client can miss the close that cuts a response short, so the kernel is asked.
    let seen = -1;
    const watch = setInterval(() => {
      if (head.status && size === seen && hasPeerClosed(sent)) leave();
      seen = size;
    }, 1000);
    return promise.finally(() => {
      clearTimeout(timer);
      clearInterval(watch);
    });
  }

  /** Opens a WebSocket on a connection of its own. */
  async websocket(path: string): Promise<Peer> {
    const target = this.#session ? { ":path": path } : { line: `GET ${path} HTTP/1.1` };
    const peer = await dial(this.port, this.carrier, target);
    if (peer.status === this.carrier.accepted) return peer;
    peer.dispose();
    throw new Error(`A WebSocket was answered with ${peer.status}`);
  }

  /** Closes the HTTP/1.1 connections, whose number varies. */
  rest(): void {
    this.#agent.destroy();
  }

  [Symbol.dispose](): void {
    this.rest();
    this.#session?.destroy();
  }
}

/** One client for each protocol, in plain text and over TLS. */
export function connectAll(port: number, stack: AsyncDisposableStack): Client[] {
  return CARRIERS.map((carrier) => stack.use(new Client(port, carrier)));
}

/** The body of an answer that is whole and has this status. */
export function bodyOf(answer: Answer, status = 200): Buffer {
  if (answer.status !== status) throw new Error(`Got status ${answer.status} for ${status}`);
  if (!answer.whole) throw new Error(`The answer broke off after ${answer.body.length} bytes`);
  return answer.body;
}
