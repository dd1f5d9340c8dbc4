import { until } from "../tests/support/wait.ts";

/** Servers run on the one, and whatever makes or absorbs load on the other. */
export const SERVER_CORE = "0", LOAD_CORE = "1", BOTH_CORES = "0,1";

/** A server that is running. */
export interface Running extends AsyncDisposable {
  pid: number;
  port: number;
}

export function freePort(): number {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

export function spawn(
  cores: string,
  command: string[],
  port: number,
  env?: Record<string, string>,
): Running {
  const child = new Deno.Command("taskset", {
    args: ["-c", cores, ...command],
    env,
    stdin: "null",
    stdout: "null",
    stderr: "null",
  }).spawn();
  return { pid: child.pid, port, [Symbol.asyncDispose]: () => child[Symbol.asyncDispose]() };
}

/** Resolves once the server takes connections. */
export async function listening(server: Running): Promise<Running> {
  const accepts = (): Promise<boolean> =>
    Deno.connect({ hostname: "127.0.0.1", port: server.port })
      .then((connection) => (connection.close(), true), () => false);
  try {
    await until(accepts, `a server on port ${server.port}`, 60_000);
    return server;
  } catch (error) {
    await server[Symbol.asyncDispose]();
    throw error;
  }
}

/** Runs a program to its end, and gives all that it printed. */
export async function output([program, ...args]: string[]): Promise<string> {
  const { success, stdout, stderr } = await new Deno.Command(program, { args }).output();
  const text = new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr);
  if (!success) throw new Error(`${program} ${args.join(" ")} failed:\n${text}`);
  return text;
}

/** The resident memory of a process and its children, in bytes. */
export function residentMemory(pid: number): number {
  const own = Number(/VmRSS:\s*(\d+)/.exec(Deno.readTextFileSync(`/proc/${pid}/status`))![1]);
  const children = Deno.readTextFileSync(`/proc/${pid}/task/${pid}/children`).match(/\d+/g) ?? [];
  return [...children].reduce((sum, child) => sum + residentMemory(Number(child)), own * 1024);
}
