import { Buffer, isUtf8 } from "node:buffer";
import { StartFault } from "../../hosting/fault.ts";
import { hashPassword } from "../../site/config/password.ts";

const MAX_BYTES = 1024;
const INTERRUPT = 0x03, END = 0x04, ERASE_LINE = 0x15, ERASE = [0x08, 0x7f], ENTER = [0x0a, 0x0d];

/** `hash-password`: prints the hash of a password that is typed unseen, or piped in. */
export async function run(): Promise<number> {
  const bytes = Deno.stdin.isTerminal() ? fromTerminal() : fromPipe();
  if (!bytes) return 130;
  if (bytes.length > MAX_BYTES) throw new StartFault(`The password is over ${MAX_BYTES} bytes`);
  if (!isUtf8(bytes)) throw new StartFault("The password is not UTF-8 text");
  const password = new TextDecoder().decode(bytes).replace(/\r?\n$/, "");
  if (password === "") throw new StartFault("The password is empty; type it, or pipe it in");
  if (/\p{Cc}/u.test(password)) {
    throw new StartFault("The password must be one line without control characters");
  }
  console.log(await hashPassword(password));
  return 0;
}

function fromPipe(): Uint8Array {
  const bytes: number[] = [];
  for (let byte; bytes.length <= MAX_BYTES && (byte = readByte()) !== undefined;) bytes.push(byte);
  return Buffer.from(bytes);
}

/** Undefined when the user gives up. */
function fromTerminal(): Uint8Array | undefined {
  Deno.stdin.setRaw(true);
  try {
    const first = ask("Password: "), second = first && ask("Again: ");
    if (second && !second.equals(first)) throw new StartFault("The two passwords differ");
    return second;
  } finally {
    Deno.stdin.setRaw(false);
  }
}

function ask(prompt: string): Buffer | undefined {
  // Not on standard output, which may be going to a file.
  Deno.stderr.writeSync(Buffer.from(prompt));
  const bytes: number[] = [];
  for (;;) {
    const byte = readByte() ?? INTERRUPT;
    if (byte === INTERRUPT || byte === END || ENTER.includes(byte)) {
      Deno.stderr.writeSync(Buffer.from("\r\n"));
      return ENTER.includes(byte) ? Buffer.from(bytes) : undefined;
    }
    if (byte === ERASE_LINE) bytes.length = 0;
    else if (!ERASE.includes(byte)) bytes.push(byte);
    // Backspace removes a whole UTF-8 character, so skip its continuation bytes.
    else bytes.length = Math.max(0, bytes.findLastIndex((each) => each >> 6 !== 0b10));
  }
}

function readByte(): number | undefined {
  const one = new Uint8Array(1);
  return Deno.stdin.readSync(one) ? one[0] : undefined;
}
