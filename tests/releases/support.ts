import assert from "node:assert/strict";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { request, type RequestOptions } from "../support/request.ts";
import { until } from "../support/wait.ts";

// A released folder is never edited, so it reaches tests/support/ only through this file.
export { testWith } from "../support/programs.ts";
export { startRedis } from "../support/redis.ts";
export { request, until };

export const REPOSITORY = fileURLToPath(new URL("../..", import.meta.url));
export const LOOPBACK = "127.0.0.1";
export const THREE_PERMISSIONS = ["--allow-read", "--allow-write", "--allow-net"];

/** What Deno needs to find its packages. Any other variable might be taken for a setting. */
const INHERITED = /^(PATH|HOME|TMPDIR|(DENO|XDG|NPM)_\w+|\w+_PROXY)$/i;

/** The paths of all files below a folder, from that folder. */
export function filesBelow(folder: string | URL): string[] {
  const top = folder instanceof URL ? fileURLToPath(folder) : folder;
  const walk = (path: string): string[] =>
    [...Deno.readDirSync(path)].flatMap(({ name, isDirectory }) =>
      isDirectory ? walk(join(path, name)) : [relative(top, join(path, name))]
    );
  return walk(top).sort();
}

/** A temporary folder. Use with `using`. */
export function scratch(files: Record<string, string | Uint8Array> = {}) {
  const root = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "dynserve-release-" }));
  const folder = {
    root,
    path: (name: string) => join(root, name),
    read: (name: string) => Deno.readTextFileSync(join(root, name)),
    has: (name: string) => filesBelow(root).includes(name),
    write(name: string, content: string | Uint8Array, mode?: number) {
      Deno.mkdirSync(dirname(join(root, name)), { recursive: true });
      const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
      Deno.writeFileSync(join(root, name), bytes, { mode });
    },
    /**
     * Copies a fixture in. `dot-` before a name becomes a dot, since Git ignores `.env` and
     * `.data/`. The ending `.raw`, which keeps the formatter off a file, is dropped. In the text,
     * `{{name}}` becomes that one of `values`.
     */
    copy(fixture: URL, values: Record<string, string> = {}) {
      for (const name of filesBelow(fixture)) {
        const bytes = Deno.readFileSync(join(fileURLToPath(fixture), name));
        const text = new TextDecoder().decode(bytes);
        const filled = text.replace(/\{\{(\w+)\}\}/g, (mark, key) => values[key] ?? mark);
        const target = name.replace(/(^|\/)dot-/g, "$1.").replace(/\.raw$/, "");
        const mode = target.startsWith(".data/") ? 0o600 : text.startsWith("#!") ? 0o755 : 0o644;
        folder.write(target, filled === text ? bytes : filled, mode);
        if (target.startsWith(".data/")) Deno.chmodSync(join(root, ".data"), 0o700);
      }
    },
    [Symbol.dispose]: () => Deno.removeSync(root, { recursive: true }),
  };
  for (const [name, content] of Object.entries(files)) folder.write(name, content);
  return folder;
}

export type Scratch = ReturnType<typeof scratch>;

export interface Launch {
  cwd?: string;
  env?: Record<string, string>;
  input?: string;
  /** Default: the three that the manual promises to be enough. */
  permissions?: string[];
  /** The time, in ms since 1970, that the server is to believe it starts at. */
  now?: number;
  /** The folder of `main.ts`. Default: this repository. */
  checkout?: string;
}

/** Runs a program, which is killed at the end of an `await using` block. */
export function spawn(program: string, args: string[], { cwd, env, input }: Launch = {}) {
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) => INHERITED.test(name));
  const child = new Deno.Command(program, {
    args,
    cwd,
    clearEnv: true,
    env: { ...Object.fromEntries(inherited), NO_COLOR: "1", DENO_NO_UPDATE_CHECK: "1", ...env },
    stdin: input === undefined ? "null" : "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  const printed = { stdout: "", stderr: "" }, output = () => printed.stdout + printed.stderr;
  const collect = async (name: keyof typeof printed) => {
    for await (const text of child[name].pipeThrough(new TextDecoderStream())) {
      printed[name] += text;
    }
  };
  const fed = input === undefined ? undefined : new Blob([input]).stream().pipeTo(child.stdin);
  let running = true;
  const kill = (signal: Deno.Signal) => {
    try {
      child.kill(signal);
    } catch { /* It has ended by itself. */ }
  };
  // Without this, a server that fails to stop would hang the whole run.
  const watchdog = setTimeout(() => kill("SIGKILL"), 180_000);
  const exited = Promise.all([child.status, collect("stdout"), collect("stderr"), fed])
    .then(([{ code }]) => {
      running = false;
      clearTimeout(watchdog);
      return { code, ...printed, output: output() };
    });
  return {
    pid: child.pid,
    printed,
    output,
    exited,
    kill,
    /** Waits for output that matches, and fails if the program ends first. */
    logged: (pattern: RegExp, timeout?: number) =>
      until(
        () => pattern.exec(output()) ?? assert.ok(running, `No ${pattern} in\n${output()}`),
        () => `${pattern} in\n${output()}`,
        timeout,
      ) as Promise<RegExpExecArray>,
    /** Stops it as a service manager does. */
    stop: () => (kill("SIGTERM"), exited),
    async [Symbol.asyncDispose]() {
      // SIGKILL alone would leave a server's own children behind.
      kill("SIGTERM");
      const impatience = setTimeout(() => kill("SIGKILL"), 5000);
      await exited;
      clearTimeout(impatience);
    },
  };
}

/** Runs Deno to its end. */
export const deno = (args: string[], options?: Launch) =>
  spawn(Deno.execPath(), args, options).exited;

/** Runs `main.ts`, without waiting for it. */
export function launch(args: string[], options: Launch = {}) {
  const { permissions = THREE_PERMISSIONS, checkout = REPOSITORY, now } = options;
  const clock = now === undefined ? [] : [`--preload=${import.meta.resolve("./clock.ts")}?${now}`];
  const runtime = ["run", "--quiet", "--no-prompt", ...clock, ...permissions];
  return spawn(Deno.execPath(), [...runtime, join(checkout, "main.ts"), ...args], options);
}

/** Runs `main.ts` to its end. */
export const command = (args: string[], options?: Launch) => launch(args, options).exited;

const LISTENING = /(?<=^ *|"Listening".*"url":")https?:\/\/[\d.]+:\d+(?=\/?["\n])/gm;

/** Runs `main.ts` in a root, and resolves once it has printed its URLs. */
export async function start(root: Scratch, args: string[] = [], options: Launch = {}) {
  const server = launch(args, { cwd: root.root, ...options });
  try {
    await server.logged(new RegExp(LISTENING.source, "m"), 60_000);
  } catch (error) {
    await server[Symbol.asyncDispose]();
    throw error;
  }
  const urls = server.printed.stdout.match(LISTENING) ?? [];
  const origin = (scheme: string) =>
    urls.find((url) => url.startsWith(`${scheme}:`)) ?? assert.fail(`No ${scheme} port: ${urls}`);

  /** Asks for a path, or for a URL whose host is then only named in the request. */
  function ask(target: string, options: RequestOptions = {}) {
    const [, scheme = "http", host, path] = /^(?:(https?):\/\/([^/]+))?(.*)$/.exec(target)!;
    const headers = { ...host && { host }, ...options.headers };
    return request(origin(scheme), path, { ...options, headers });
  }

  /** The body of an answer that must be a 200. */
  async function text(target: string, options?: RequestOptions) {
    const { status, text } = await ask(target, options);
    assert.equal(status, 200, `${target} gave ${status}\n${server.output()}`);
    return text.trim();
  }

  return {
    ...server,
    urls,
    origin,
    port: (scheme: string) => Number(new URL(origin(scheme)).port),
    ask,
    text,
    json: async (target: string, more?: RequestOptions) => JSON.parse(await text(target, more)),
    status: async (target: string, more?: RequestOptions) => (await ask(target, more)).status,
  };
}

export type Running = Awaited<ReturnType<typeof start>>;

/** A port that was free a moment ago, for a program that cannot say which one 0 gave it. */
export function freePort(): number {
  using listener = Deno.listen({ hostname: LOOPBACK, port: 0 });
  return listener.addr.port;
}

/** Asserts that `actual` has all that `expected` has. A later release may add members. */
export function assertHas(actual: unknown, expected: object): void {
  const isPlain = (value: unknown) => Object(value).constructor === Object && value !== null;
  const pick = (from: unknown, like: unknown): unknown =>
    like !== undefined && isPlain(like) && typeof from === "object" && from !== null
      ? Object.fromEntries(
        Object.entries(like!).map(([key, part]) => [key, pick(Reflect.get(from, key), part)]),
      )
      : from;
  assert.deepEqual(pick(actual, expected), expected);
}
