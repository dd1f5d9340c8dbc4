import { Buffer } from "node:buffer";
import type { WebSocketConnection } from "../../../engine/websocket/connection.ts";
import type { Screen, Size } from "./screen.ts";

/** Close codes after which the page does not connect again by itself. */
export const ENDED = 4000, REFUSED = 4001;
/** Bytes that a tab may have yet to draw. A browser buffers without limit, so the page reports them. */
const MAX_UNDRAWN_BYTES = 256 * 1024;
const MAX_COLS = 500, MAX_ROWS = 200;

/** What a tab's input leads to. */
export interface Controls {
  /** False when the input was dropped. */
  type(input: Uint8Array): boolean;
  resize(size: Size): void;
  end(reason: string): void;
}

/**
 * One page that shows a session. Binary messages are input and output; text ones are JSON.
 * A tab that falls behind is sent nothing until it has caught up, and then the screen as it is.
 * So it holds up neither the command nor other tabs, and nothing piles up for it.
 */
export class Tab {
  readonly #socket: WebSocketConnection;
  readonly #screen: Screen;
  #undrawn = 0;
  #behind = false;

  constructor(socket: WebSocketConnection, screen: Screen, controls: Controls) {
    this.#socket = socket;
    this.#screen = screen;
    this.#redraw();
    socket.on("message", (message) => {
      if (typeof message === "string") this.#onControlMessage(message, controls);
      else if (!controls.type(message)) this.tell({ notice: "The program is not taking input" });
    });
  }

  show(output: Uint8Array): void {
    this.#behind ||= this.#undrawn > MAX_UNDRAWN_BYTES;
    if (!this.#behind) this.#send(output);
  }

  tell(notice: { size?: Size; sessions?: string[]; notice?: string; reset?: true }): void {
    this.#socket.send(JSON.stringify(notice));
  }

  close(code: number, reason: string): void {
    if (this.#behind) this.#redraw();
    this.#socket.close(code, reason);
  }

  #onControlMessage(text: string, controls: Controls): void {
    const { drawn, cols, rows, end } = parseObject(text), size = sizeOf(cols, rows);
    if (size) return controls.resize(size);
    if (end === true) return controls.end("The session was ended");
    if (typeof drawn !== "number" || !(drawn > 0 && drawn <= this.#undrawn)) {
      return this.close(1008, "The message is not understood");
    }
    this.#undrawn -= drawn;
    if (this.#behind && this.#undrawn === 0) this.#redraw();
  }

  #redraw(): void {
    this.#behind = false;
    this.tell({ reset: true, size: this.#screen.size });
    this.#send(Buffer.from(this.#screen.snapshot()));
  }

  #send(output: Uint8Array): void {
    if (output.length === 0) return;
    this.#undrawn += output.length;
    this.#socket.send(output);
  }
}

/** The nearest size that is allowed, or undefined unless both are whole numbers above 0. */
export function sizeOf(cols: unknown, rows: unknown): Size | undefined {
  if (!isCount(cols) || !isCount(rows)) return undefined;
  return { cols: Math.min(Math.max(cols, 2), MAX_COLS), rows: Math.min(rows, MAX_ROWS) };
}

function isCount(value: unknown): value is number {
  return Number.isInteger(value) && Number(value) > 0;
}

function parseObject(text: string): Record<string, unknown> {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}
