import { escapeCharacter, oneLine } from "../../engine/util/text.ts";

/** An invisible character, such as a no-break space, is often the fault itself, so it is shown. */
const INVISIBLE = /(?! )[\p{Cf}\p{Z}]/gu;

/** Something wrong in a file that a user wrote. The message is one line: `file:line: cause`. */
export class FileFault extends Error {
  override name = "FileFault";
  readonly file: string;
  readonly line: number | undefined;
  /** The message without its file and line. */
  readonly reason: string;

  constructor(file: string, cause: string, line?: number) {
    const reason = oneLine(cause).replace(INVISIBLE, escapeCharacter);
    super(`${oneLine(file)}${line === undefined ? "" : `:${line}`}: ${reason}`);
    this.file = file;
    this.line = line;
    this.reason = reason;
  }
}
