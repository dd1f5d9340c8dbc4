import { TextDecoder } from "../runtime/globals.ts";

/** Stands for a line that passed the limit. It comes at once, and the line's rest is dropped. */
export const TOO_LONG = Symbol("too long");
/** The peer asks for a timing mark (RFC 860). */
export const TIMING_MARK_REQUEST = Symbol("timing mark");

export type LineEvent = string | typeof TOO_LONG | typeof TIMING_MARK_REQUEST;

const NUL = 0, BACKSPACE = 8, LF = 10, CR = 13, DELETE = 127;
/** RFC 854. The four commands from WILL on name an option in one more byte. */
const SE = 240, SB = 250, WILL = 251, DO = 253, IAC = 255;
const TIMING_MARK = 6;
const UTF8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** Takes the lines out of a telnet stream, however it is split. It holds one line at most. */
export class LineParser {
  readonly #maxLine: number;
  #state: "text" | "command" | "option" | "do" | "sub" | "subCommand" = "text";
  #line: number[] = [];
  #afterCr = false;
  #dropping = false;

  constructor(maxLine: number) {
    this.#maxLine = maxLine;
  }

  /** Reads only as far as events are taken. */
  *feed(bytes: Uint8Array): Generator<LineEvent, void> {
    for (let i = 0; i < bytes.length; i++) {
      const event = this.#step(bytes[i]);
      if (event !== undefined) yield event;
    }
  }

  #step(byte: number): LineEvent | undefined {
    switch (this.#state) {
      case "text":
        if (byte !== IAC) return this.#text(byte);
        this.#state = "command";
        return;
      case "command":
        this.#state = "text";
        if (byte === IAC) return this.#text(byte);
        if (byte === SB) this.#state = "sub";
        else if (byte >= WILL) this.#state = byte === DO ? "do" : "option";
        return;
      case "do":
        this.#state = "text";
        return byte === TIMING_MARK ? TIMING_MARK_REQUEST : undefined;
      case "option":
        this.#state = "text";
        return;
      case "sub":
        if (byte === IAC) this.#state = "subCommand";
        return;
      case "subCommand":
        this.#state = byte === SE ? "text" : "sub";
    }
  }

  #text(byte: number): LineEvent | undefined {
    const afterCr = this.#afterCr;
    this.#afterCr = byte === CR;
    if (byte === NUL || byte === LF && afterCr) return;
    if (byte === CR || byte === LF) return this.#endLine();
    if (this.#dropping) return;
    if (byte === BACKSPACE || byte === DELETE) return void this.#erase();
    if (this.#line.push(byte) <= this.#maxLine) return;
    this.#line = [];
    this.#dropping = true;
    return TOO_LONG;
  }

  #endLine(): string | undefined {
    const line = this.#dropping ? undefined : UTF8.decode(new Uint8Array(this.#line));
    this.#line = [];
    this.#dropping = false;
    return line;
  }

  /** A client that sends each key leaves the editing to us. A character may be several bytes. */
  #erase(): void {
    while ((this.#line.pop() ?? 0) >> 6 === 0b10);
  }
}
