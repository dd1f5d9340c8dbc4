import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { connectNarrowly } from "../../support/narrow-link.ts";
import { startSite } from "../../support/site.ts";
import { sleep } from "../../support/wait.ts";

const STALL_TIMEOUT_MS = 2000, STEP_MS = 50;
/** What 500 B/s come to within the default `stallTimeout`. */
const BYTES_PER_TIMEOUT = 30_000;
const CONTENT = randomBytes(1_000_000);

/** Reads steadily for one and a half timeouts, then at full speed, and gives the content. */
async function download(port: number, path: string) {
  using link = connectNarrowly(port);
  await link.write(Buffer.from(`GET ${path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`));
  const all = Buffer.alloc(2 * CONTENT.length);
  let at = 0;
  async function readTo(end: number) {
    for (let size; at < end && (size = await link.read(all.subarray(at, end)));) at += size;
  }
  for (let time = STEP_MS; time <= 1.5 * STALL_TIMEOUT_MS; time += STEP_MS) {
    await readTo(BYTES_PER_TIMEOUT * time / STALL_TIMEOUT_MS);
    await sleep(STEP_MS);
  }
  await readTo(all.length);
  return all.subarray(all.indexOf("\r\n\r\n") + 4, at);
}

Deno.test("a steady, slow download is whole", { ignore: Deno.build.os !== "linux" }, async () => {
  await using site = await startSite({
    files: {
      "http/file.bin": CONTENT,
      "http/made.mod.ts": `export default (socket) =>
        socket.close(Deno.readFileSync(import.meta.dirname + "/file.bin"));`,
    },
    args: [`--stallTimeout=${STALL_TIMEOUT_MS}`],
  });
  const got = await Promise.all(["/file.bin", "/made"].map((path) => download(site.port, path)));
  for (const bytes of got) assert(bytes.equals(CONTENT), `${bytes.length} bytes\n${site.output()}`);
});
