import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import type { RequestOptions } from "../support/request.ts";
import { type Files, type SiteSetup, startSite } from "../support/site.ts";
import { until } from "../support/wait.ts";

/** A text stands for a 200 with exactly that body, a number for a status. */
export type Expected = string | number;

/** A module that answers with the value of an expression. */
export const answering = (expression: string) =>
  `export default (socket, url, get, opt) => socket.close(${expression});`;

/** Files that each hold their own name. */
export const named = (...names: string[]) => Object.fromEntries(names.map((name) => [name, name]));

const inHttp = (files: Files) =>
  Object.fromEntries(Object.entries(files).map(([name, content]) => [join("http", name), content]));

/** Serves files given relative to `http/`. Only change events make the server look again. */
export async function serveFiles(files: Files, { args = [], ...setup }: SiteSetup = {}) {
  const site = await startSite({
    ...setup,
    files: { ...setup.files, ...inHttp(files) },
    args: ["--cacheTime=3600000", ...args],
  });
  const path = (name: string) => join(site.root, "http", name);
  const outcome = async (target: string, expected: Expected, options?: RequestOptions) => {
    const { status, text } = await site.request(target, options);
    return status === 200 && typeof expected === "string" ? text : status;
  };
  return {
    ...site,
    path,
    save: (files: Files) => site.write(inHttp(files)),
    symlink(name: string, target: string) {
      Deno.mkdirSync(dirname(path(name)), { recursive: true });
      Deno.symlinkSync(target, path(".new"));
      Deno.renameSync(path(".new"), path(name));
    },
    /** Asks for each target in turn, and compares all the outcomes at once. */
    async expect(table: Record<string, Expected>, options?: RequestOptions) {
      const actual: Record<string, Expected> = {};
      for (const [target, expected] of Object.entries(table)) {
        actual[target] = await outcome(target, expected, options);
      }
      assert.deepEqual(actual, table);
    },
    /** Waits until a change shows. */
    async becomes(target: string, expected: Expected, options?: RequestOptions) {
      let last: Expected;
      await until(
        async () => (last = await outcome(target, expected, options)) === expected,
        () => `${target} to give ${expected}, not ${last}\n${site.output()}`,
      );
    },
  };
}

export const onHost = (host: string) => ({ headers: { host } });
