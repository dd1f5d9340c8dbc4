import { Buffer } from "node:buffer";
import type { IPty } from "@lydell/node-pty";
import { importPackage } from "../../packages/features.ts";
import type { Libc } from "../../processes/libc.ts";
import type { TerminalConfig } from "./config.ts";
import type { Size } from "./screen.ts";

const { spawn } = await importPackage<typeof import("@lydell/node-pty")>("@lydell/node-pty");

/** Bytes of input that may wait for a program that is not reading. */
const MAX_INPUT = 4 * 1024 * 1024;
/** The shortest and longest wait for it to read, in ms. */
const FIRST_RETRY_MS = 1, MAX_RETRY_MS = 100;

/**
 * A command on a pseudo-terminal. Input is written here, because on Deno node-pty's own `write`
 * never goes on once the kernel's buffer has been full.
 */
export class Pty {
  /** Gives the output and the exit, and can be paused. */
  readonly process: Pick<IPty, "pid" | "onData" | "onExit" | "pause" | "resume" | "resize">;
  readonly #libc: Libc;
  /** A copy, whose number cannot pass to another file when node-pty closes its own. */
  #fd: number;
  #input: Uint8Array<ArrayBuffer>[] = [];
  #waiting = 0;
  #retry: ReturnType<typeof setTimeout> | undefined;

  constructor(libc: Libc, config: TerminalConfig, user: string, size: Size) {
    const { command: [program, ...args], cwd, env } = config;
    const process = spawn(program, args, { ...size, cwd, env: { ...env, REMOTE_USER: user } });
    const { fd } = process as IPty & { fd: number };
    this.process = process;
    this.#libc = libc;
    this.#fd = libc.dup(fd);
    // Or else every later command, whoever's it is, could read and type on this terminal.
    libc.closeOnExec(fd);
    libc.closeOnExec(this.#fd);
    process.onExit(() => this.#close());
  }

  /** False, and nothing is written, when too much is waiting. */
  write(input: string | Uint8Array): boolean {
    const bytes = Buffer.from(input);
    if (this.#fd < 0 || bytes.length === 0) return true;
    if (this.#waiting + bytes.length > MAX_INPUT) return false;
    this.#waiting += bytes.length;
    const last = this.#input.at(-1);
    // Keystrokes are joined, since a buffer for each would take far more memory than is counted.
    if (last && last.length < 1024) this.#input.push(Buffer.concat([this.#input.pop()!, bytes]));
    else this.#input.push(bytes);
    if (!last) this.#flush(FIRST_RETRY_MS);
    return true;
  }

  #flush(delay: number): void {
    while (this.#input.length > 0) {
      const [bytes] = this.#input;
      const count = Number(this.#libc.write(this.#fd, bytes, BigInt(bytes.length)));
      if (count <= 0) {
        this.#retry = setTimeout(() => this.#flush(Math.min(delay * 2, MAX_RETRY_MS)), delay);
        return;
      }
      delay = FIRST_RETRY_MS;
      this.#waiting -= count;
      if (count < bytes.length) this.#input[0] = bytes.subarray(count);
      else this.#input.shift();
    }
  }

  #close(): void {
    clearTimeout(this.#retry);
    this.#libc.close(this.#fd);
    this.#fd = -1;
    this.#input = [];
  }
}
