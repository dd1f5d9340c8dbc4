import assert from "node:assert/strict";
import * as fc from "fast-check";
import { unknownClient } from "../../../engine/core/client.ts";
import { serveAdmin } from "../../../hosting/admin/admin.ts";
import { merge, Metrics } from "../../../hosting/admin/metrics.ts";
import { prometheusText } from "../../../hosting/admin/prometheus.ts";
import { labelRequest } from "../../../site/core/label.ts";
import { request } from "../../support/request.ts";
import { samples } from "./support.ts";

function record(metrics: Metrics, site?: string, { status = 200, bytes = 0, duration = 0 } = {}) {
  const client = unknownClient({ hostname: "127.0.0.1", port: 1 });
  if (site !== undefined) labelRequest(client, site);
  metrics.record({ client, secure: false, status, bytes, duration, complete: true });
}

const read = (metrics: Metrics) => samples(prometheusText(metrics.snapshot()));

Deno.test("buckets are cumulative, include their bound, and are in seconds", () => {
  const metrics = new Metrics();
  for (const duration of [0.5, 1, 1.5, 10_000, 20_000]) record(metrics, "a", { duration });
  const all = read(metrics), name = "dynserve_request_duration_seconds";
  assert.deepEqual(
    ["0.001", "0.005", "2.5", "10", "+Inf"].map((le) => all[`${name}_bucket{site="a",le="${le}"}`]),
    [2, 3, 3, 4, 5],
  );
  assert.equal(all[`${name}_count{site="a"}`], 5);
  assert.equal(all[`${name}_sum{site="a"}`], 30.003);
});

Deno.test("odd statuses count by their first digit", () => {
  const metrics = new Metrics();
  for (let status = 200; status <= 999; status++) record(metrics, "a", { status });
  const all = read(metrics);
  const of = (status: string) => all[`dynserve_requests_total{site="a",status="${status}"}`];
  assert.deepEqual(["404", "499", "7xx", "777"].map(of), [1, 1, 100, undefined]);
  assert.ok(Object.keys(all).length < 100);
});

Deno.test("sites past a thousand share a label, in one worker and in the sum of several", () => {
  const workers = ["a", "b"].map((name) => {
    const metrics = new Metrics();
    for (let i = 0; i < 1500; i++) record(metrics, name + i, { bytes: 1 });
    record(metrics, undefined, { bytes: 7 });
    return metrics.snapshot();
  });
  for (
    const [snapshot, other, none] of [[workers[0], 500, 7], [merge(workers), 2000, 14]] as const
  ) {
    const sites = new Map(snapshot);
    assert.equal(sites.size, 1002);
    assert.equal(sites.get("(other sites)")?.bytes, other);
    assert.equal(sites.get("(no site)")?.bytes, none);
  }
  assert.deepEqual(merge(workers.toReversed()), merge(workers));
});

Deno.test("merged workers count as one would, and snapshots stay as they were", () => {
  const response = fc.record({
    worker: fc.nat(2),
    site: fc.constantFrom("a", "__proto__", undefined),
    status: fc.constantFrom(200, 404, 777),
    bytes: fc.nat(),
    duration: fc.nat(12_000),
  });
  const property = fc.property(fc.array(response), (responses) => {
    const whole = new Metrics(), workers = [new Metrics(), new Metrics(), new Metrics()];
    for (const one of responses) {
      for (const metrics of [whole, workers[one.worker]]) record(metrics, one.site, one);
    }
    const snapshots = workers.map((metrics) => metrics.snapshot());
    record(workers[0], "a");
    merge(snapshots);
    assert.deepEqual(new Map(merge(snapshots)), new Map(whole.snapshot()));
  });
  fc.assert(property, { seed: 1 });
});

Deno.test("any key stays inside its label", () => {
  const key = fc.string({ unit: fc.constantFrom(...'\\"\nn}{,= é#') });
  const property = fc.property(key, (site) => {
    const metrics = new Metrics();
    record(metrics, site);
    const [first] = Object.keys(read(metrics));
    const [, quoted] = /^dynserve_requests_total\{site=(".*"),status="200"\}$/.exec(first)!;
    assert.equal(JSON.parse(quoted), site);
  });
  fc.assert(property, { seed: 1 });
});

Deno.test("the admin port answers its two pages and nothing else", async () => {
  let healthy = true;
  const watched = { snapshot: () => Promise.resolve([]), healthy: () => healthy };
  await using admin = await serveAdmin({ port: 0 }, watched);
  assert.match(admin.url, /^http:\/\/127\.0\.0\.1:\d+$/);
  const status = async (path: string, method?: string) =>
    (await request(admin.url, path, { method })).status;
  assert.equal(await status("/healthz?from=probe"), 200);
  assert.equal(await status("/metrics", "HEAD"), 200);
  assert.equal(await status("/metrics", "POST"), 405);
  assert.equal(await status("/"), 404);
  healthy = false;
  assert.deepEqual([await status("/healthz"), await status("/metrics")], [503, 200]);

  const port = Number(new URL(admin.url).port);
  await assert.rejects(serveAdmin({ port }, watched), /for admin: it is in use; .*--admin=PORT/);
});
