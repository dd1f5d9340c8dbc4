import assert from "node:assert/strict";
import { join } from "node:path";
import { MiB, start } from "../support.ts";
import { programPath, testWith } from "../../support/programs.ts";
import { startSite } from "../../support/site.ts";

const LARGE = "0123456789abcde\n".repeat(MiB / 8);
const files = {
  "http/index.html": "home",
  "http/large.txt": LARGE,
  "http/echo.mod.ts": "export default async (socket) => socket.close(await socket.bytes());",
};

async function run(program: string, ...args: string[]) {
  const signal = AbortSignal.timeout(120_000);
  const result = await new Deno.Command(programPath(program), { args, signal, clearEnv: true })
    .output();
  assert(
    result.success,
    `${program} ${args.join(" ")}: ${new TextDecoder().decode(result.stderr)}`,
  );
  return new TextDecoder().decode(result.stdout);
}

testWith(["curl"], "curl gets HTTP/2 in all three ways, and uploads", async () => {
  await using site = await startSite({ files });
  const curl = (...args: string[]) => run("curl", "-sSk", "-w", "%{http_version}", ...args);
  const plain = `http://127.0.0.1:${site.port}`, secure = `https://127.0.0.1:${site.port}`;
  for (
    const [flag, url] of [["--http2", secure], ["--http2-prior-knowledge", plain], [
      "--http2",
      plain,
    ]]
  ) {
    assert(await curl(flag, `${url}/large.txt`) === `${LARGE}2`, `${flag} ${url}`);
  }
  const upload = `@${join(site.root, "http/large.txt")}`;
  assert(await curl("--data-binary", upload, `${secure}/echo`) === `${LARGE}2`);
});

testWith(
  ["nghttp"],
  "nghttp works with small windows, no table, padding and trailers",
  async () => {
    await using site = await startSite({ files });
    const plain = `http://127.0.0.1:${site.port}`, secure = `https://127.0.0.1:${site.port}`;
    assert.equal(await run("nghttp", "--upgrade", plain), "home");
    assert.equal(
      await run("nghttp", "--continuation", "-m", "3", "-c", "0", secure),
      "home".repeat(3),
    );
    const upload = ["-d", join(site.root, "http/large.txt"), "--trailer", "x-a: 1", "-b", "200"];
    assert(await run("nghttp", ...upload, "-w", "12", "-W", "14", `${plain}/echo`) === LARGE);
  },
);

testWith(["curl"], "curl takes a large answer that is ready at the upgrade", async () => {
  await using server = await start((socket) => socket.close(LARGE));
  const url = `http://127.0.0.1:${server.port}`;
  assert(await run("curl", "-sS", "-w", "%{http_version}", "--http2", url) === `${LARGE}2`);
});

testWith(["h2load"], "h2load makes 100,000 requests, and none fails", async () => {
  await using site = await startSite({ files });
  for (const scheme of ["http", "https"]) {
    const url = `${scheme}://127.0.0.1:${site.port}/`;
    const report = await run("h2load", "-n", "50000", "-c", "4", "-m", "100", url);
    assert.match(report, /50000 succeeded, 0 failed, 0 errored, 0 timeout/);
    assert.match(report, /50000 2xx/);
  }
});
