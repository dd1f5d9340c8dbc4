import { Buffer } from "node:buffer";
import { basename } from "node:path";
import { unlessMissing } from "../../../engine/files/stat.ts";
import { quote } from "../../../engine/util/text.ts";
import { FileFault } from "../../errors/fault.ts";
import { isGranted } from "../../processes/permissions.ts";

/** As much of a file as Linux looks at for its `#!` line. */
const SHEBANG_BYTES = 256;

/** The program and arguments that run a file. Throws what the system would only hint at. */
export function commandFor(path: string): string[] {
  using file = Deno.openSync(path);
  const buffer = Buffer.alloc(SHEBANG_BYTES);
  const start = buffer.toString("utf8", 0, file.readSync(buffer) ?? 0), [line] = start.split("\n");
  if (/^(?:\ufeff|\ufffd\ufffd)/.test(line)) {
    throw new FileFault(path, "the script starts with a byte-order mark; save it without one", 1);
  }
  const isBinary = start.includes("\0");
  if (!isBinary && line.includes("\r")) {
    throw new FileFault(path, "the script has CRLF line ends; save it with LF", 1);
  }
  const [, interpreter, argument] = /^#![ \t]*(\S+)[ \t]*(.*)/.exec(line.trimEnd()) ?? [];
  if (interpreter && isMissing(interpreter)) {
    throw new FileFault(path, `the interpreter ${quote(interpreter)} does not exist`, 1);
  }
  // Its name says what it is, and archives and Windows lose the executable bit.
  if (/^index\.sh$/i.test(basename(path)) && !isBinary) {
    return [interpreter ?? "/bin/sh", ...argument ? [argument] : [], path];
  }
  if (!interpreter && !isBinary) {
    throw new FileFault(path, 'the script must start with a line such as "#!/bin/sh"', 1);
  }
  if (((file.statSync().mode ?? 0o111) & 0o111) === 0) {
    throw new FileFault(path, "the script is not executable; run chmod +x on it");
  }
  return [path];
}

function isMissing(path: string): boolean {
  const readable = isGranted({ name: "read", path });
  return path[0] === "/" && readable && !unlessMissing(() => Deno.statSync(path));
}
