/** Control characters end lines and start terminal escapes; the rest end lines or reorder text. */
export const UNSAFE_IN_LINE = /[\p{Cc}\u2028\u2029\p{Bidi_Control}]/gu;

/** Shows text from a peer inside a message: short, and with nothing that a terminal acts on. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}...` : text);
}

/** The message of whatever was thrown. */
export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Makes any text safe to show as part of one line. */
export function oneLine(text: string): string {
  return text.replace(UNSAFE_IN_LINE, escapeCharacter);
}

/** Writes a character as `\x1b` or `\u202e`. */
export function escapeCharacter(character: string): string {
  const hex = character.codePointAt(0)!.toString(16);
  return character <= "\xff" ? `\\x${hex.padStart(2, "0")}` : `\\u${hex.padStart(4, "0")}`;
}
