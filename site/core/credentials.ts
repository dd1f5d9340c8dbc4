import { Buffer, isUtf8 } from "node:buffer";
import type { Users } from "../config/auth.ts";

/** The credentials of the Basic scheme, still encoded (RFC 7617, 2). */
export function basicToken(headers: Record<string, string>): string | undefined {
  return /^basic +([a-z\d+/]+={0,2})$/i.exec(headers.authorization ?? "")?.[1];
}

export function decode(token: string): [name: string, password: string] {
  const bytes = Buffer.from(token, "base64");
  // Some clients send Latin-1 whatever the challenge asks for.
  const text = bytes.toString(isUtf8(bytes) ? "utf8" : "latin1"), colon = text.indexOf(":");
  return colon < 0 ? ["", ""] : [text.slice(0, colon).normalize("NFC"), text.slice(colon + 1)];
}

/** Whether a request names one of these users. Browsers do so on unguarded paths too. */
export function namesUser(headers: Record<string, string>, users: Users | undefined): boolean {
  const token = users && basicToken(headers);
  return token !== undefined && users!.has(decode(token)[0]);
}
