/** Controls, line and paragraph separators, and what turns the direction of the text after it. */
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/gu;

/** Makes text into one line that a terminal only shows. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (found) => found === "\t" ? " " : "\ufffd");
}

/** A line that a user sent. It holds no control characters. */
export interface LineCall {
  /** The first word, in lower case. */
  readonly name: string;
  /** The other words. */
  readonly args: readonly string[];
  /** All that follows the first word, with its inner spaces. */
  readonly text: string;
  /** The whole line. */
  readonly line: string;
}

/** Splits a line into words. A blank one gives nothing. */
export function parseCall(sent: string): LineCall | undefined {
  const line = printable(sent), trimmed = line.trim();
  if (trimmed === "") return undefined;
  const [first, ...args] = trimmed.split(/\s+/);
  return { name: first.toLowerCase(), args, text: trimmed.slice(first.length).trimStart(), line };
}
