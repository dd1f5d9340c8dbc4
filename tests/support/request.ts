import { Buffer } from "node:buffer";
import http from "node:http";
import https from "node:https";

export interface RequestOptions {
  method?: string;
  headers?: Record<string, string | string[]>;
  body?: string | Uint8Array;
}

export interface Answer {
  status: number;
  message: string;
  headers: http.IncomingHttpHeaders;
  bytes: Buffer;
  text: string;
}

/** One request by node:http, which unlike `fetch` leaves path, Host and encoding alone. */
export function request(origin: string, path: string, options: RequestOptions = {}) {
  const { protocol, hostname, port } = new URL(origin);
  const { method, headers, body } = options;
  return new Promise<Answer>((resolve, reject) => {
    const sent = (protocol === "https:" ? https : http).request({
      host: hostname.replace(/^\[|\]$/g, ""),
      port,
      path,
      method,
      headers,
      agent: false,
      rejectUnauthorized: false,
      timeout: 30_000,
    }, (response) => {
      const chunks: Buffer[] = [];
      response.on("data", (chunk) => chunks.push(chunk)).on("error", reject).on("end", () => {
        const bytes = Buffer.concat(chunks);
        const { statusCode: status = 0, statusMessage: message = "", headers } = response;
        resolve({ status, message, headers, bytes, text: bytes.toString() });
      });
    });
    sent.on("timeout", () => sent.destroy(new Error(`No answer for ${path}`)));
    sent.on("error", reject).end(body);
  });
}
