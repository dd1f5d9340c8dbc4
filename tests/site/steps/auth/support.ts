import { Buffer } from "node:buffer";
import { hashPassword } from "../../../../site/config/password.ts";
import { serveFiles } from "../../support.ts";
import type { Files } from "../../../support/site.ts";

export const cheapHash = (password: string) => hashPassword(password, { ln: 10, r: 1, p: 1 });

export const users = { ada: await cheapHash("ada's"), bob: await cheapHash("bob's") };

/** Request options with Basic credentials. */
export const as = (name: string, password = `${name}'s`, headers = {}) => ({
  headers: {
    authorization: `Basic ${Buffer.from(`${name}:${password}`).toString("base64")}`,
    ...headers,
  },
});

export const configOf = (fields: object, more = {}) => ({
  "config.json": JSON.stringify({ default: { dir: ".", ...fields }, ...more }),
});

export const serveSite = (fields: object, files: Files, args: string[] = []) =>
  serveFiles(files, { files: configOf(fields), args });

/** A table that expects the same of every target. */
export const all = (expected: string | number, ...targets: string[]) =>
  Object.fromEntries(targets.map((target) => [target, expected]));
