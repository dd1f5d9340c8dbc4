import { dirname } from "node:path";
import { HttpError } from "../../../engine/core/errors.ts";
import { TextDecoder } from "../../../engine/runtime/globals.ts";
import { MAX_DELAY_MS, settlesWithin } from "../../../engine/util/time.ts";
import type { ProcessGroups } from "../../processes/groups.ts";
import type { Input } from "./input.ts";

interface CgiProcessOptions {
  /** The script's file. */
  path: string;
  command: string[];
  env: Record<string, string>;
  input: Input | undefined;
  /** Time that it may neither read nor write. */
  timeout: number;
  groups: ProcessGroups;
  /** Ends it. */
  signal: AbortSignal;
  warn(line: string): void;
}

/** Time for a script's children, such as a filter on its output, to finish after it. */
const LINGER_MS = 250;
/** How long to wait for the exit status after the output ends, to tell a crash from an end. */
const EXIT_STATUS_WAIT_MS = 100;
/** Time that a script may work on after its response, and output that is then discarded. */
const FINISH_TIMEOUT_MS = 3000, MAX_DISCARDED_BYTES = 1024 * 1024;
/** Characters of one run's standard error that reach the log, and of one entry. */
const MAX_LOGGED_CHARS = 64 * 1024, MAX_LINE_CHARS = 4096;

/**
 * One run of a script. It is running, then exited (its children get `LINGER_MS` to finish their
 * output), then ended (its process group is gone). A failure, such as a timeout or a client that
 * left, ends it from any state. Disposing of it leaves no process and no pipe.
 */
export class CgiProcess implements AsyncDisposable {
  readonly #options: CgiProcessOptions;
  readonly #child: Deno.ChildProcess;
  readonly #stdin: WritableStreamDefaultWriter<Uint8Array> | undefined;
  readonly #stdout: ReadableStreamDefaultReader<Uint8Array>;
  readonly #stderr: ReadableStreamDefaultReader<Uint8Array>;
  readonly #logged: Promise<void>;
  readonly #exited: Promise<void>;
  #status: Deno.CommandStatus | undefined;
  #ending: Promise<void> | undefined;
  #failure: unknown;
  #linger: ReturnType<typeof setTimeout> | undefined;
  #readTimer: ReturnType<typeof setTimeout> | undefined;
  #reading = false;
  #awaitsClient = false;
  #orphaned = false;

  constructor(options: CgiProcessOptions) {
    const { path, command: [program, ...args], env, input, groups, signal } = options;
    this.#options = options;
    const child = this.#child = new Deno.Command(program, {
      args,
      cwd: dirname(path),
      env,
      clearEnv: true,
      detached: true,
      stdin: input ? "piped" : "null",
      stdout: "piped",
      stderr: "piped",
    }).spawn();
    groups.add(child.pid);
    this.#stdin = input && child.stdin.getWriter();
    this.#stdout = child.stdout.getReader();
    this.#stderr = child.stderr.getReader();
    this.#logged = this.#log().catch(() => {});
    this.#exited = child.status.then((status) => this.#onExit(status));
    signal.addEventListener("abort", () => this.#fail(signal.reason));
    // Input that fails is not closed, so that no script takes a part of it for the whole.
    if (input) this.#feed(input).catch(() => {});
  }

  /** More output; null at its end. Throws when the script has been stopped or has crashed. */
  readonly read = async (): Promise<Uint8Array | null> => {
    this.#reading = true;
    this.#restartReadTimer();
    const { value } = await this.#stdout.read();
    this.#reading = false;
    this.#restartReadTimer();
    if (!value) await settlesWithin(EXIT_STATUS_WAIT_MS, this.#exited);
    if (this.#failure) throw this.#failure;
    if (value) return value;
    const signal = this.#status?.signal;
    if (signal) throw new HttpError(502, `The script was ended by ${signal}`);
    return null;
  };

  /** Lets a script whose response is complete come to its own end. */
  async finish(): Promise<void> {
    await settlesWithin(FINISH_TIMEOUT_MS, Promise.all([this.#discard(), this.#exited]));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#end();
    this.#stdout.cancel().catch(() => {});
    this.#stdin?.abort().catch(() => {});
    await settlesWithin(LINGER_MS, this.#logged);
    this.#stderr.cancel().catch(() => {});
  }

  #onExit(status: Deno.CommandStatus): void {
    this.#status = status;
    if (status.code !== 0 && !status.signal) this.#options.warn(`exited with ${status.code}`);
    if (this.#ending) return;
    this.#linger = setTimeout(async () => {
      await this.#end();
      this.#orphaned = true;
      this.#restartReadTimer();
    }, LINGER_MS);
  }

  /** Starts the wait for output afresh. Time spent on the client is not the script's. */
  #restartReadTimer(): void {
    clearTimeout(this.#readTimer);
    if (!this.#reading) return;
    const { timeout } = this.#options;
    if (this.#orphaned) {
      // Only a process that has left the group can still be holding the pipe.
      this.#readTimer = setTimeout(() => this.#stdout.cancel().catch(() => {}), LINGER_MS);
    } else if (!this.#awaitsClient && !this.#status) {
      this.#readTimer = setTimeout(() => {
        this.#fail(new HttpError(504, `The script was silent for cgiTimeout (${timeout} ms)`));
      }, Math.min(timeout, MAX_DELAY_MS));
    }
  }

  #fail(reason: unknown): void {
    this.#failure ??= reason;
    this.#end();
    this.#stdout.cancel().catch(() => {});
  }

  /** Once only, since the group's id may soon be another's. */
  #end(): Promise<void> {
    clearTimeout(this.#linger);
    return this.#ending ??= this.#options.groups.end(this.#child.pid);
  }

  async #feed(input: Input): Promise<void> {
    for (;;) {
      this.#awaitsClient = true;
      this.#restartReadTimer();
      const bytes = await input.read().finally(() => {
        this.#awaitsClient = false;
        this.#restartReadTimer();
      });
      if (!bytes) return this.#stdin!.close();
      await this.#stdin!.write(bytes);
    }
  }

  async #discard(): Promise<void> {
    for (let size = 0; size <= MAX_DISCARDED_BYTES;) {
      const { value } = await this.#stdout.read();
      if (!value) return;
      size += value.length;
    }
    await this.#end();
  }

  async #log(): Promise<void> {
    const { warn } = this.#options, decoder = new TextDecoder();
    let pending = "", size = 0;
    // Read to the end even when no more is logged, or the script would block.
    for (let bytes; (bytes = (await this.#stderr.read()).value);) {
      if (size > MAX_LOGGED_CHARS) continue;
      const text = decoder.decode(bytes, { stream: true });
      const lines = (pending + text.slice(0, MAX_LOGGED_CHARS - size)).split(/\r?\n/);
      pending = lines.pop()!;
      if ((size += text.length) > MAX_LOGGED_CHARS) lines.push(pending, pending = "", "(and more)");
      for (const line of lines) if (line) warn(line.slice(0, MAX_LINE_CHARS));
    }
    if (pending) warn(pending.slice(0, MAX_LINE_CHARS));
  }
}
