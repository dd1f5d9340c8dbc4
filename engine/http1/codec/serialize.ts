import type { Fields } from "../../core/fields.ts";

/** Field lines, each with its line end. The fields must have been checked. */
export function fieldLines(fields: Fields): string {
  let lines = "";
  for (let i = 0; i < fields.length; i += 2) lines += `${fields[i]}: ${fields[i + 1]}\r\n`;
  return lines;
}

/** A chunk's size line (RFC 9112, 7.1). */
export function chunkStart(size: number): string {
  return `${size.toString(16)}\r\n`;
}

/** The last chunk, with its trailers. */
export function lastChunk(trailers: Fields = []): string {
  return `0\r\n${fieldLines(trailers)}\r\n`;
}
