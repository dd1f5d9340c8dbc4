import { Buffer } from "node:buffer";
import type { ResponseRecord } from "../../engine/mod.ts";
import { escapeCharacter, oneLine } from "../../engine/util/text.ts";
import { userOf } from "../../site/core/label.ts";
import { type Format, jsonLine, timestampFormatter } from "./format.ts";

type AccessFormatter = (record: ResponseRecord) => string;

/** GoAccess reads no longer line, with its end, in one piece. */
const MAX_COMBINED_LINE = 4094;
/** What is kept of each field of a line that would be longer. */
const SHORTENED = { user: 256, method: 64, path: 2048, header: 768 };

function pretty(): AccessFormatter {
  const now = timestampFormatter();
  return ({ client, secure, status, bytes, duration, complete }) => {
    const origin = `${secure ? "https" : "http"}://${client.headers.host ?? "-"}`;
    const target = client.path.startsWith("/") ? origin + client.path : client.path;
    return `${now()} info  ${client.address.hostname} ${field(client.method)} ${field(target)} ` +
      `${status} ${bytes} B ${duration.toFixed(1)} ms${complete ? "" : " (cut short)"}`;
  };
}

/** Escapes the spaces in text from a client, so that it cannot forge the fields after it. */
function field(text: string): string {
  return /[^!-~]/.test(text) ? oneLine(text).replace(/\s/g, escapeCharacter) : text || "-";
}

function json(): AccessFormatter {
  const now = timestampFormatter();
  return ({ client, secure, status, bytes, duration, complete }) =>
    jsonLine({
      time: now(),
      level: "info",
      address: client.address.hostname,
      secure,
      host: client.headers.host,
      method: client.method,
      path: client.path,
      httpVersion: client.httpVersion,
      status,
      bytes,
      duration: Math.round(duration * 1000) / 1000,
      complete,
      referer: client.headers.referer,
      userAgent: client.headers["user-agent"],
    });
}

function combined(): AccessFormatter {
  const now = timestampFormatter((date) => {
    const [, day, month, year, time] = date.toUTCString().split(" ");
    return `${day}/${month}/${year}:${time} +0000`;
  });
  const line = ({ client, status, bytes }: ResponseRecord, most?: typeof SHORTENED): string => {
    const { address, method, path, httpVersion, headers } = client;
    const version = httpVersion === "HTTP/2" ? "HTTP/2.0" : httpVersion;
    const request = version === "-"
      ? "-"
      : `${escaped(method, most?.method)} ${escaped(path, most?.path)} ${version}`;
    const user = cut(userField(userOf(client)), most?.user);
    // Analysers refuse a status above 599, which a client takes as 5xx too (RFC 9110, 15).
    return `${bareAddress(address.hostname)} - ${user} [${now()}] "${request}" ` +
      `${status > 599 ? 500 : status} ${bytes} "${escaped(headers.referer, most?.header)}" ` +
      `"${escaped(headers["user-agent"], most?.header)}"`;
  };
  return (record) => {
    const whole = line(record);
    return whole.length <= MAX_COMBINED_LINE ? whole : line(record, SHORTENED);
  };
}

/** Without an IPv6 zone. A client that left before its address was read has none at all. */
function bareAddress(hostname: string): string {
  return hostname.includes("%") ? hostname.split("%")[0] : hostname || "0.0.0.0";
}

/** The field has no quotes, so spaces and brackets are escaped too, as is a name that is `-`. */
function userField(user: string | undefined): string {
  if (user === undefined) return "-";
  return Buffer.from(user).toString("latin1").replace(/[^!-~]|["\\[\]]|^-$/g, escapeCharacter);
}

function escaped(text: string | undefined, most?: number): string {
  return text ? cut(text.replace(/[^ -~]|["\\]/g, escapeCharacter), most) : "-";
}

/** Never leaves half an escape. */
function cut(text: string, most = Infinity): string {
  return text.length <= most ? text : `${text.slice(0, most).replace(/\\\w{0,4}$/, "")}...`;
}

/** Makes the function that writes one response as one line, without its line end. */
export function accessFormatter(format: Format): AccessFormatter {
  return { pretty, json, combined }[format]();
}
