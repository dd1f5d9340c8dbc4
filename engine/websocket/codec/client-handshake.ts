import { Buffer } from "node:buffer";
import { fieldName, type Fields, fieldText, HOP_BY_HOP, listOf, TOKEN } from "../../core/fields.ts";
import type { ResponseHead } from "../../http1/codec/response.ts";
import { fieldLines } from "../../http1/codec/serialize.ts";
import { quote } from "../../util/text.ts";
import type { Compression } from "./deflate.ts";
import { answeredCompression, COMPRESSION_OFFER } from "./extensions.ts";
import { acceptValue } from "./handshake.ts";

/** What a server has agreed to. */
export interface ClientHandshakeResult {
  headers: Record<string, string>;
  protocol: string;
  compression: Compression | undefined;
}

/** The client's side of the handshake (RFC 6455, 4.1). */
export class ClientHandshake {
  readonly #extra: Fields = [];
  readonly #protocols: readonly string[];
  readonly #compress: boolean;

  constructor(headers: Record<string, string>, protocols: readonly string[], compress: boolean) {
    for (const [given, value] of Object.entries(headers)) {
      const name = fieldName(given);
      if (HOP_BY_HOP.has(name) || /^(?:content-length$|sec-websocket-)/.test(name)) {
        throw new TypeError(`Cannot set the header ${quote(given)}: it is the handshake's own`);
      }
      this.#extra.push(name, fieldText(`the header ${name}`, value));
    }
    this.#protocols = [protocols].flat();
    for (const [i, name] of this.#protocols.entries()) {
      if (TOKEN.test(name) && this.#protocols.indexOf(name) === i) continue;
      throw new TypeError(
        `Cannot offer the subprotocol ${quote(name)}: it is repeated or no token`,
      );
    }
    this.#compress = compress;
  }

  /** A request with a fresh key. */
  request(url: URL): { key: string; text: string } {
    const key = Buffer.from(crypto.getRandomValues(new Uint8Array(16))).toString("base64");
    const lacks = (name: string) => !this.#extra.some((text, i) => i % 2 === 0 && text === name);
    const fields = lacks("host") ? ["host", url.host, ...this.#extra] : [...this.#extra];
    if ((url.username || url.password) && lacks("authorization")) {
      const pair = `${url.username}:${url.password}`
        .replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
      fields.push("authorization", `Basic ${btoa(pair)}`);
    }
    fields.push("connection", "Upgrade", "upgrade", "websocket");
    fields.push("sec-websocket-version", "13", "sec-websocket-key", key);
    if (this.#protocols.length > 0) {
      fields.push("sec-websocket-protocol", this.#protocols.join(", "));
    }
    if (this.#compress) fields.push("sec-websocket-extensions", COMPRESSION_OFFER);
    return { key, text: `GET ${url.pathname}${url.search} HTTP/1.1\r\n${fieldLines(fields)}\r\n` };
  }

  /** Reads the response to the request with `key`, or says what the server did wrong. */
  read(
    { status, isHttp10, headers }: ResponseHead,
    key: string,
  ): ClientHandshakeResult | string {
    if (status !== 101) return `answered with the status ${status}`;
    if (isHttp10) return "switched protocols in HTTP/1.0";
    if (headers.upgrade?.toLowerCase() !== "websocket") return "sent no Upgrade: websocket";
    if (!listOf(headers.connection).includes("upgrade")) return "sent no Connection: upgrade";
    if (headers["sec-websocket-accept"] !== acceptValue(key)) {
      return "sent a missing or wrong Sec-WebSocket-Accept";
    }
    const protocol = headers["sec-websocket-protocol"];
    if (protocol !== undefined && !this.#protocols.includes(protocol)) {
      return `chose the subprotocol ${quote(protocol)}, which was not offered`;
    }
    const extensions = headers["sec-websocket-extensions"];
    const compression = extensions && this.#compress ? answeredCompression(extensions) : undefined;
    if (extensions !== undefined && !compression) {
      return `chose the extension ${quote(extensions)}, which was not offered`;
    }
    return { headers, protocol: protocol ?? "", compression };
  }
}
