export { quote } from "../../engine/errors.ts";

/** Something wrong in a file that a user wrote. The message is one line: `file:line: cause`. */
export class FileFault extends Error {
  override name = "FileFault";
  readonly file: string;
  readonly line: number | undefined;
  /** The message without its file and line. */
  readonly reason: string;

  constructor(file: string, cause: string, line?: number) {
    super(oneLine(`${file}${line === undefined ? "" : `:${line}`}: ${cause}`));
    this.file = file;
    this.line = line;
    this.reason = oneLine(cause);
  }
}

/** Spells out what would break the line, steer a terminal or be invisible. */
function oneLine(text: string): string {
  return text.replace(
    /(?! )[\p{Cc}\p{Cf}\p{Z}]/gu,
    (char) => `\\u${char.codePointAt(0)!.toString(16).padStart(4, "0")}`,
  );
}
