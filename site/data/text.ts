import { TextDecoder } from "../../engine/runtime/globals.ts";
import { FileFault } from "../errors/fault.ts";

type Encoding = "utf-8" | "utf-16le" | "utf-16be";

/** Reads a text file as people save it. A missing file throws `Deno.errors.NotFound`. */
export function readText(path: string, maxBytes = Infinity): string {
  // Asked first, since opening a named pipe would block the whole server.
  const info = Deno.statSync(path);
  if (!info.isFile) throw new FileFault(path, "this is not a regular file");
  if (info.size <= maxBytes) {
    const bytes = Deno.readFileSync(path);
    if (bytes.length <= maxBytes) return decodeText(bytes, path);
  }
  throw new FileFault(path, `the file is larger than the limit of ${maxBytes} bytes (maxDataFile)`);
}

/** Decodes UTF-8 or UTF-16 and drops the byte-order mark. A code page is refused, not guessed. */
export function decodeText(bytes: Uint8Array, file: string): string {
  if (isUtf32(bytes)) throw new FileFault(file, "the file is UTF-32; save it as UTF-8", 1);
  const encoding = detectEncoding(bytes);
  try {
    // Tools that add a mark without looking leave two.
    return new TextDecoder(encoding, { fatal: true }).decode(bytes).replace(/^\uFEFF+/, "");
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    const cause = encoding === "utf-8"
      ? "the text is not valid UTF-8 (a legacy code page?)"
      : "the text is not valid UTF-16";
    throw new FileFault(file, `${cause}; save the file as UTF-8`, firstBadLine(bytes, encoding));
  }
}

function isUtf32(bytes: Uint8Array): boolean {
  if (bytes.length < 4) return false;
  const mark = new DataView(bytes.buffer, bytes.byteOffset).getUint32(0);
  return mark === 0xfffe0000 || mark === 0x0000feff;
}

function detectEncoding(bytes: Uint8Array): Encoding {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  // Unmarked UTF-16 shows in its ASCII characters, whose zero bytes all fall on one side.
  const pairs = Math.min(bytes.length >> 1, 2048);
  let little = 0, big = 0;
  for (let i = 0; i < pairs * 2; i += 2) {
    if (bytes[i + 1] === 0) little++;
    if (bytes[i] === 0) big++;
  }
  if (little > pairs / 4 && big < little / 8) return "utf-16le";
  if (big > pairs / 4 && little < big / 8) return "utf-16be";
  return "utf-8";
}

/** Finds the line of the first undecodable byte, by halving the length that still decodes. */
function firstBadLine(bytes: Uint8Array, encoding: Encoding): number {
  let text = "";
  for (let good = 0, bad = bytes.length + 1; bad - good > 1;) {
    const middle = Math.floor((good + bad) / 2);
    try {
      const decoder = new TextDecoder(encoding, { fatal: true });
      text = decoder.decode(bytes.subarray(0, middle), { stream: true });
      good = middle;
    } catch {
      bad = middle;
    }
  }
  return text.split(/\r\n?|\n/).length;
}
