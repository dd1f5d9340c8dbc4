import assert from "node:assert/strict";
import { onHost, serveFiles } from "../../site/support.ts";
import { request } from "../../support/request.ts";
import { until } from "../../support/wait.ts";
import { samples } from "./support.ts";

const files = {
  "config.json": JSON.stringify({ "*.a.test": { dir: "a" }, "^http://b\\.test": { dir: "a" } }),
  "a/index.txt": "hello",
  "a/held.mod.ts": `export default async (socket) => {
    socket.writeText("begun");
    socket.close(await new Promise((resolve) => {
      setInterval(() => Deno.stat("release").then(() => resolve(", ended"), () => {}), 10);
    }));
  }`,
};

async function start(...args: string[]) {
  const site = await serveFiles(files, { args: ["--admin=0", ...args] });
  const ports = [...site.output().matchAll(/127\.0\.0\.1:(\d+)/g)].map(([, port]) => Number(port));
  const url = `http://127.0.0.1:${ports.find((port) => port !== site.port)}`;
  return { ...site, admin: (path: string) => request(url, path) };
}

for (const workers of [1, 2]) {
  Deno.test(`metrics go by config key and status, with ${workers} worker(s)`, async () => {
    const before = Date.now() / 1000;
    await using site = await start(`--workers=${workers}`, "--loglevels=error");
    for (let i = 0; i < 8; i++) await site.expect({ "/": "hello" }, onHost(`n${i}.a.test`));
    await site.expect({ "/missing": 404 }, onHost("b.test"));
    await site.expect({ "/": 404, "/%": 400 }, onHost("stranger.test"));

    const [all, { headers }] = (await until(async () => {
      const answer = await site.admin("/metrics"), all = samples(answer.text);
      const counts = Object.keys(all).filter((name) => name.includes("_count"));
      return counts.reduce((sum, name) => sum + all[name], 0) >= 11 && [all, answer] as const;
    })) || assert.fail();
    assert.equal(headers["content-type"], "text/plain; version=0.0.4; charset=utf-8");
    assert.deepEqual(
      Object.fromEntries(Object.entries(all).filter(([name]) => name.includes("requests_total"))),
      {
        'dynserve_requests_total{site="*.a.test",status="200"}': 8,
        'dynserve_requests_total{site="^http://b\\\\.test",status="404"}': 1,
        'dynserve_requests_total{site="(no site)",status="400"}': 1,
        'dynserve_requests_total{site="(no site)",status="404"}': 1,
      },
    );
    assert.equal(all['dynserve_response_bytes_total{site="*.a.test"}'], 40);
    assert.ok(all.process_resident_memory_bytes > 1e7);
    const started = all.process_start_time_seconds;
    assert.ok(started > before - 1 && started < Date.now() / 1000);
  });

  Deno.test(`healthz gives 503 during a stop, with ${workers} worker(s)`, async () => {
    await using site = await start(`--workers=${workers}`, "--stopTimeout=60s");
    assert.equal((await site.admin("/healthz")).status, 200);
    site.save({ "config.json": '{"default": {"dir": "a"}}' });
    const held = await until(async () => {
      const response = await fetch(`${site.url}/held`, { headers: { connection: "close" } });
      return response.ok ? response : void await response.body?.cancel();
    });
    site.process.kill("SIGTERM");
    await until(async () => (await site.admin("/healthz")).status === 503);
    site.write({ release: "" });
    assert.equal(await held!.text(), "begun, ended");
    assert.equal((await site.exited).code, 0);
  });
}
