import type { ClientCertificate } from "../tls/client-certificate.ts";
import type { Address } from "../transport/address.ts";

/** A request, and who sent it. */
export interface Client {
  /** The method, as sent. */
  method: string;
  /** The path with its query, still percent-encoded. */
  path: string;
  /** `"HTTP/1.0"`, `"HTTP/1.1"` or `"HTTP/2"`. */
  httpVersion: string;
  /** The headers by lower-case name. Repeated ones are joined. */
  headers: Record<string, string>;
  /** The client's end of the connection. */
  address: Address;
  /** Set only when the client has proved who it is. */
  certificate?: ClientCertificate;
  /** True for every request that reaches a handler. */
  isValid: boolean;
  /** The body as text. Set in site files only. */
  data?: string;
}

/** What became of a request. */
export interface ResponseRecord {
  /** The request. */
  client: Client;
  /** Whether it came over TLS. */
  secure: boolean;
  /** The status sent, or 499 when the connection ended first. */
  status: number;
  /** The size of the body sent. */
  bytes: number;
  /** Milliseconds from the request's head to the response's end. */
  duration: number;
  /** False when the response was cut short. */
  complete: boolean;
}

/** Stands for a request that could not be read, in reports. */
export function unknownClient(address: Address): Client {
  return { method: "-", path: "-", httpVersion: "-", headers: {}, address, isValid: false };
}
