import { programPath } from "./programs.ts";
import { until } from "./wait.ts";

function freePort() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

/**
 * Runs a real redis-server on a loopback port; use with `testWith(["redis-server"], …)` and
 * `await using`. `args` are added to its command line, and may depend on the port.
 */
export async function startRedis(args: string[] | ((port: number) => string[]) = []) {
  const folder = Deno.makeTempDirSync({ prefix: "dynserve-redis-" });
  let port = 0, child: Deno.ChildProcess | undefined, exited: Promise<unknown> | undefined;

  async function start() {
    const more = typeof args === "function" ? args(port) : args;
    const { stdout, status } = child = new Deno.Command(programPath("redis-server"), {
      args: ["--bind", "127.0.0.1", "--port", `${port}`, "--save", "", "--dir", folder, ...more],
      stdin: "null",
      stdout: "piped",
    }).spawn();
    let output = "";
    exited = stdout.pipeThrough(new TextDecoderStream())
      .pipeTo(new WritableStream({ write: (text) => void (output += text) }))
      .then(() => status).then(() => child = undefined);
    await until(() => !child || /ready to accept/i.test(output), () => `Redis in\n${output}`);
    if (!child) throw new Error(`Redis ended:\n${output}`);
  }

  async function stop() {
    child?.kill("SIGKILL");
    await exited;
  }

  // Redis cannot pick a port itself, and another test may take the free one first.
  for (let tries = 1; !child; tries++) {
    port = freePort();
    await start().catch((error) => {
      if (child || tries === 5) throw error;
    });
  }

  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    /** Kills it, with all that it holds. `start` brings it back, empty, on the same port. */
    stop,
    start,
    /** Leaves its connections open and unanswered until `resume`. */
    hang: () => child!.kill("SIGSTOP"),
    resume: () => child!.kill("SIGCONT"),
    /** Runs one command through redis-cli, and gives what that prints. */
    async command(...words: string[]) {
      const args = ["-h", "127.0.0.1", "-p", `${port}`, ...words];
      const { stdout } = await new Deno.Command(programPath("redis-cli"), { args }).output();
      return new TextDecoder().decode(stdout).trim();
    },
    async [Symbol.asyncDispose]() {
      await stop();
      await Deno.remove(folder, { recursive: true });
    },
  };
}
