import { Buffer } from "node:buffer";
import type { WebSocketConnection } from "../../../engine/websocket/connection.ts";
import type { TerminalConfig } from "./config.ts";
import type { Pty } from "./pty.ts";
import { Screen, type Size } from "./screen.ts";
import { type Controls, ENDED, Tab } from "./tab.ts";

/**
 * After this many characters, the command waits until they are on the screen, and then pauses.
 * So a flood neither fills memory nor takes the thread from other requests.
 */
const BURST_CHARS = 32 * 1024, BURST_PAUSE_MS = 10;

/**
 * A running command, its screen, and the tabs that show it. It is attached (it has tabs), idle (it
 * has none, and ends after `idleSeconds`) or ended, which is final and closes every tab.
 */
export class Session implements Controls {
  readonly tabs = new Set<Tab>();
  readonly #pty: Pty;
  readonly #screen: Screen;
  readonly #idleSeconds: number;
  readonly #onEnd: (reason: string) => void;
  #burst = 0;
  #expiry: ReturnType<typeof setTimeout> | undefined;
  #ended = false;

  constructor(pty: Pty, config: TerminalConfig, size: Size, onEnd: (reason: string) => void) {
    this.#pty = pty;
    this.#screen = new Screen(size, config.scrollback, (answer) => pty.write(answer));
    this.#idleSeconds = config.idleSeconds;
    this.#onEnd = onEnd;
    pty.process.onData((output) => this.#take(output));
    pty.process.onExit(({ exitCode, signal }) => {
      const how = signal ? `was ended by signal ${signal}` : `exited with ${exitCode}`;
      if (!this.#ended) this.#screen.write("", () => this.end(`The command ${how}`));
    });
  }

  attach(socket: WebSocketConnection, size: Size): void {
    clearTimeout(this.#expiry);
    this.resize(size);
    const tab = new Tab(socket, this.#screen, this);
    this.tabs.add(tab);
    socket.on("close", () => {
      this.tabs.delete(tab);
      if (this.tabs.size > 0 || this.#ended) return;
      this.#expiry = setTimeout(() => this.end("The session expired"), this.#idleSeconds * 1000);
    });
  }

  type(input: Uint8Array): boolean {
    return this.#pty.write(input);
  }

  resize(size: Size): void {
    const { cols, rows } = this.#screen.size;
    if (this.#ended || size.cols === cols && size.rows === rows) return;
    try {
      this.#pty.process.resize(size.cols, size.rows);
    } catch {
      return; // The command has just let go of its terminal.
    }
    this.#screen.resize(size);
    for (const tab of this.tabs) tab.tell({ size });
  }

  end(reason: string): void {
    if (this.#ended) return;
    this.#ended = true;
    clearTimeout(this.#expiry);
    for (const tab of this.tabs) tab.close(ENDED, reason);
    this.tabs.clear();
    this.#screen.dispose();
    this.#onEnd(reason);
  }

  #take(output: string): void {
    if (this.#ended) return;
    const { process } = this.#pty, pauses = (this.#burst += output.length) >= BURST_CHARS;
    if (pauses) {
      this.#burst = 0;
      process.pause();
    }
    this.#screen.write(output, () => {
      if (pauses) setTimeout(() => process.resume(), BURST_PAUSE_MS);
      const bytes = Buffer.from(output);
      for (const tab of this.tabs) tab.show(bytes);
    });
  }
}
