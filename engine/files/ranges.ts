import { listOf } from "../core/fields.ts";

/** The bytes from `start` up to, and not including, `end`. */
export interface ByteRange {
  start: number;
  end: number;
}

/** More parts than any viewer asks for; past it the whole file is the cheaper answer. */
const MAX_PARTS = 64;

/**
 * The parts of a file that a `Range` header asks for (RFC 9110, 14.1 and 14.2). An empty list
 * means that it cannot be satisfied, and undefined that the header is to be ignored.
 */
export function parseRanges(header: string, size: number): ByteRange[] | undefined {
  if (!/^bytes=/i.test(header) || size === 0) return undefined;
  const items = listOf(header.slice("bytes=".length)), ranges: ByteRange[] = [];
  if (items.length === 0) return undefined;
  for (const item of items) {
    const [, first, last] = /^(\d*)-(\d*)$/.exec(item) ?? [];
    if ((!first && !last) || (first && last && Number(last) < Number(first))) return undefined;
    const start = first ? Number(first) : Math.max(size - Number(last), 0);
    const end = first && last ? Math.min(Number(last) + 1, size) : size;
    if (start < end) ranges.push({ start, end });
  }
  // Merged where they overlap, so that no answer is much larger than the file.
  const merged = merge(ranges);
  if (merged.length > MAX_PARTS) return undefined;
  return merged.length < ranges.length ? merged : ranges;
}

/** The value of `Content-Range`. */
export function contentRange({ start, end }: ByteRange, size: number): string {
  return `bytes ${start}-${end - 1}/${size}`;
}

/** Lays out a `multipart/byteranges` body as text and ranges (RFC 9110, 14.6). */
export function multipart(
  ranges: ByteRange[],
  size: number,
  type: string,
): { type: string; pieces: (string | ByteRange)[] } {
  const boundary = crypto.randomUUID();
  const pieces = ranges.flatMap((range) => [
    `--${boundary}\r\nContent-Type: ${type}\r\nContent-Range: ${contentRange(range, size)}\r\n\r\n`,
    range,
    "\r\n",
  ]);
  return {
    type: `multipart/byteranges; boundary=${boundary}`,
    pieces: [...pieces, `--${boundary}--\r\n`],
  };
}

function merge(ranges: ByteRange[]): ByteRange[] {
  const merged: ByteRange[] = [];
  for (const { start, end } of ranges.toSorted((a, b) => a.start - b.start)) {
    const last = merged.at(-1);
    if (last && start < last.end) last.end = Math.max(last.end, end);
    else merged.push({ start, end });
  }
  return merged;
}
