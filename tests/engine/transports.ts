import type { Buffer } from "node:buffer";
import http from "node:http";
import http2 from "node:http2";
import https from "node:https";
import { PassThrough } from "node:stream";
import { setReading } from "../../engine/transport/reading.ts";
import { certificate } from "../support/certificate.ts";

export interface CallOptions {
  method?: string;
  path?: string;
  headers?: Record<string, string | string[]>;
}

export interface Incoming {
  status: number;
  headers: http.IncomingHttpHeaders;
  /** Read only on demand. It throws when the response is cut short. */
  body: AsyncIterableIterator<Buffer>;
  /** Known once the body has been read. */
  trailers(): Record<string, unknown>;
}

/** One request under way, as seen by a client of any protocol. */
export interface Call {
  /** Resolves when the data has left. */
  write(data: string | Uint8Array): Promise<void>;
  end(trailers?: Record<string, string>): void;
  /** Stops or resumes taking the response, once it has begun. */
  setReading(reading: boolean): void;
  /** Leaves without waiting for the rest. */
  abort(): void;
  response: Promise<Incoming>;
}

export interface Transport {
  name: string;
  secure: boolean;
  httpVersion: string;
  call(port: number, options: CallOptions): Call;
}

/** The behaviour suite runs once for each row. */
export const TRANSPORTS: Transport[] = [
  { name: "HTTP/1.1", secure: false, httpVersion: "HTTP/1.1", call: http1(http) },
  { name: "HTTP/1.1 TLS", secure: true, httpVersion: "HTTP/1.1", call: http1(https) },
  { name: "HTTP/2", secure: false, httpVersion: "HTTP/2", call: multiplexed("http") },
  { name: "HTTP/2 TLS", secure: true, httpVersion: "HTTP/2", call: multiplexed("https") },
];

function http1(client: typeof http | typeof https): Transport["call"] {
  return (port, options) => {
    const target = { host: "127.0.0.1", port, agent: false, ca: certificate.cert };
    const headers = { connection: "keep-alive", ...options.headers };
    const request = client.request({ ...target, ...options, headers, timeout: 20_000 });
    request.on("timeout", () => request.destroy(new Error("The server sent nothing more")));
    const response = new Promise<Incoming>((resolve, reject) => {
      request.on("error", reject).on("response", (message) => {
        message.on("error", () => {});
        resolve({
          status: message.statusCode!,
          headers: message.headers,
          body: message[Symbol.asyncIterator](),
          trailers: () => ({ ...message.trailers }),
        });
      });
    });
    response.catch(() => {});
    request.flushHeaders();
    return {
      write: (data) => new Promise((resolve) => request.write(data, () => resolve())),
      end(trailers) {
        if (trailers) request.addTrailers(trailers);
        request.end();
      },
      setReading: (reading) => setReading(request.socket!, reading),
      abort: () => void request.destroy(),
      response,
    };
  };
}

function multiplexed(scheme: string): Transport["call"] {
  return (port, { method = "GET", path = "/", headers }) => {
    const session = http2.connect(`${scheme}://127.0.0.1:${port}`, { ca: certificate.cert });
    const bodiless = method === "GET" || method === "HEAD";
    const stream = session.request({ ":method": method, ":path": path, ...headers }, {
      endStream: bodiless,
      waitForTrailers: !bodiless,
    });
    let toSend = {}, received = {};
    session.on("error", () => {});
    stream.setTimeout(20_000, () => stream.destroy(new Error("The server sent nothing more")));
    stream.on("wantTrailers", () => stream.sendTrailers(toSend));
    stream.on("trailers", (fields) => received = Object.fromEntries(Object.entries(fields)));
    // A stream ends alike whether or not it was cut, and only its code tells which.
    const body = stream.pipe(new PassThrough(), { end: false }).on("error", () => {});
    stream.on("end", () => stream.rstCode || body.end());
    stream.on("close", () => {
      if (!body.writableEnded) body.destroy(new Error(`Cut short with code ${stream.rstCode}`));
      session.close();
    });
    const response = new Promise<Incoming>((resolve, reject) => {
      stream.on("close", () => reject(new Error("The stream closed without a response")));
      stream.on("error", reject).on("response", ({ ":status": status, ...fields }) => {
        resolve({
          status: status!,
          headers: Object.fromEntries(Object.entries(fields)),
          body: body[Symbol.asyncIterator](),
          trailers: () => received,
        });
      });
    });
    response.catch(() => {});
    return {
      write: (data) => new Promise((resolve) => stream.write(data, () => resolve())),
      end(trailers = {}) {
        toSend = trailers;
        stream.end();
      },
      // A stream that is not read widens no window, which is all that stopping takes.
      setReading() {},
      abort: () => session.destroy(),
      response,
    };
  };
}
