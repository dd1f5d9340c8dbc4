import type { ResponseRecord } from "../../engine/mod.ts";
import { escapeCharacter, oneLine } from "../../engine/util/text.ts";
import { type Format, jsonLine, timestampFormatter } from "./format.ts";

type AccessFormatter = (record: ResponseRecord) => string;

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
  return ({ client: { address, method, path, httpVersion, headers }, status, bytes }) => {
    return `${address.hostname} - - [${now()}] ${quoted(`${method} ${path} ${httpVersion}`)} ` +
      `${status} ${bytes} ${quoted(headers.referer)} ${quoted(headers["user-agent"])}`;
  };
}

function quoted(text: string | undefined): string {
  return `"${text ? text.replace(/[^ -~]|["\\]/g, escapeCharacter) : "-"}"`;
}

/** Makes the function that writes one response as one line, without its line end. */
export function accessFormatter(format: Format): AccessFormatter {
  return { pretty, json, combined }[format]();
}
