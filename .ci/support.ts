import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { cpSync, existsSync, readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { REPOSITORY } from "../tests/support/site.ts";
import { until } from "../tests/support/wait.ts";

const LEFT_OUT = new Set([".git", ".data", ".env", "dist", "node_modules"]);

export function run(cwd: string, program: string, ...args: string[]): string {
  return execFileSync(program, args, { cwd, encoding: "utf8", stdio: "pipe", timeout: 300_000 });
}

/** A temporary folder, with the working tree as it is now in `clone`. */
export function workspace() {
  const path = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "dynserve install " }));
  const clone = join(path, "clone");
  cpSync(REPOSITORY, clone, { recursive: true, filter: (from) => !LEFT_OUT.has(basename(from)) });
  return { path, clone, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

/** The paths of all files in and below a folder, which may be missing. */
export function filesIn(folder: string): string[] {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile()).map(({ parentPath, name }) => join(parentPath, name));
}

/** A hash of each file, to show that a folder has not changed. */
export function contentsOf(folder: string): Record<string, string> {
  const hash = (path: string) => createHash("sha256").update(Deno.readFileSync(path)).digest("hex");
  return Object.fromEntries(filesIn(folder).map((path) => [path, hash(path)]));
}

/** A mock language model that answers "Rain", and the flags that point a server at it. */
export function startModel() {
  const model = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => Response.json({ choices: [{ message: { content: "Rain" }, finish_reason: "stop" }] }),
  );
  return {
    flags: ["--openai_key=any", `--openai_url=http://127.0.0.1:${model.addr.port}`],
    [Symbol.asyncDispose]: () => model.shutdown(),
  };
}

/** Runs a command that serves, and resolves once it has printed its URL. */
export async function serve(
  [program, ...args]: string[],
  cwd: string,
  env: Record<string, string>,
) {
  await using stack = new AsyncDisposableStack();
  const child = stack.use(
    new Deno.Command(program, { args, cwd, env, stdout: "piped", stderr: "piped" }).spawn(),
  );
  let output = "";
  const ended = Promise.all([child.stdout, child.stderr].map(async (stream) => {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) output += text;
  }));
  const [url] = await Promise.race([
    until(() => /(?<=^ +)http:\/\/\S+:\d+(?=\s)/m.exec(output), () => output, 300_000),
    ended.then(() => assert.fail(`The server ended:\n${output}`)),
  ]);
  stack.move();
  return {
    url,
    child,
    /** Resolves once all output is in. */
    ended,
    output: () => output,
    async [Symbol.asyncDispose]() {
      await child[Symbol.asyncDispose]();
      await ended;
    },
  };
}
