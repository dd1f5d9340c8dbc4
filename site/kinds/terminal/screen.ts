import type { Terminal } from "@xterm/headless";
import { importPackage } from "../../packages/features.ts";

const { SerializeAddon } = await importPackage<typeof import("@xterm/addon-serialize")>(
  "@xterm/addon-serialize",
);
const { default: headless } = await importPackage<{ default: typeof import("@xterm/headless") }>(
  "@xterm/headless",
);

export interface Size {
  cols: number;
  rows: number;
}

/** Modes that the serializer leaves out: the cursor's visibility, and the mouse's encodings. */
const EXTRA_MODES = [25, 1006, 1016];
/** The emulator obeys these counts one by one, so a file shown with `cat` could halt the server. */
export const COUNTED = "LMSTIZb", MAX_COUNT = 1000;

/** The server's own copy of what a terminal shows, from which any tab can be drawn anew. */
export class Screen {
  readonly #terminal: Terminal;
  readonly #serializer = new SerializeAddon();
  /** The last sequence that set or reset each of the extra modes. */
  readonly #modes = new Map<number, string>();
  /** The sequence that set the scrolling region, which the serializer leaves out too. */
  #region = "";

  /** `answer` gets the replies to a program's questions, such as where the cursor is. */
  constructor(size: Size, scrollback: number, answer: (text: string) => void) {
    const options = { ...size, scrollback, allowProposedApi: true, logLevel: "off" } as const;
    const terminal = this.#terminal = new headless.Terminal(options), { parser } = terminal;
    terminal.loadAddon(this.#serializer);
    terminal.onData(answer);
    terminal.onResize(() => this.#region = "");
    terminal.buffer.onBufferChange(() => this.#region = "");
    for (const final of COUNTED) {
      parser.registerCsiHandler({ final }, ([count]) => Number(count) > MAX_COUNT);
    }
    // The other handlers only look on: false leaves the sequence to the emulator.
    for (const final of ["h", "l"]) {
      parser.registerCsiHandler({ prefix: "?", final }, (params) => {
        for (const mode of EXTRA_MODES) {
          if (params.includes(mode)) this.#modes.set(mode, `\x1b[?${mode}${final}`);
        }
        return false;
      });
    }
    parser.registerCsiHandler({ final: "r" }, (params) => {
      this.#region = `\x1b[${params.join(";")}r`;
      return false;
    });
    const forget = (): boolean => {
      this.#modes.clear();
      this.#region = "";
      return false;
    };
    parser.registerEscHandler({ final: "c" }, forget);
    parser.registerCsiHandler({ intermediates: "!", final: "p" }, forget);
  }

  get size(): Size {
    return { cols: this.#terminal.cols, rows: this.#terminal.rows };
  }

  /** Calls `shown` once the output is part of any snapshot, and before later output is. */
  write(output: string, shown: () => void): void {
    this.#terminal.write(output, shown);
  }

  resize({ cols, rows }: Size): void {
    this.#terminal.resize(cols, rows);
  }

  /** Output that brings a fresh terminal of the same size to this state. */
  snapshot(): string {
    const { cursorX, cursorY } = this.#terminal.buffer.active;
    // Setting a region sends the cursor home.
    const region = this.#region && `${this.#region}\x1b[${cursorY + 1};${cursorX + 1}H`;
    return this.#serializer.serialize() + [...this.#modes.values()].join("") + region;
  }

  dispose(): void {
    this.#terminal.dispose();
  }
}
