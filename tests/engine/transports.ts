import type { Buffer } from "node:buffer";
import http from "node:http";
import https from "node:https";
import { setReading } from "../../engine/transport/flow.ts";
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
