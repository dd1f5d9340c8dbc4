// Made the fixtures beside this file: deno run -A make.ts CHECKOUT, with a checkout of fd33eef.
// It is kept as their record. Running it again would replace them.
import assert from "node:assert/strict";
import { createPublicKey } from "node:crypto";
import { join } from "node:path";
import { makeAuthority } from "../../certificates.ts";
import { handshake } from "../../clients.ts";
import { ACME_HOST, listenRaw, splice, startModel, tunnelTo } from "../../mocks.ts";
import { dumpRedis } from "../../redis-dump.ts";
import {
  filesBelow,
  freePort,
  LOOPBACK,
  request,
  scratch,
  spawn,
  start,
  startRedis,
  until,
} from "../../support.ts";
import { BRIEF, call, COUNTED, DAY, LAST, LASTING, VALUES } from "./values.ts";

const [checkout] = Deno.args;
assert.ok(checkout, "Name a checkout of fd33eef");
const authority = await makeAuthority("Root of Pebble's API");
const pair = await authority.issue(ACME_HOST);

/** Pebble, for which every name but broken.test leads to `httpPort` on loopback. */
async function startPebble(httpPort: number) {
  const stack = new AsyncDisposableStack();
  const [api, dns, management] = [freePort(), freePort(), freePort()];
  const pebble = {
    listenAddress: `${LOOPBACK}:${api}`,
    certificate: "cert.pem",
    privateKey: "key.pem",
    httpPort,
    tlsPort: httpPort,
    certificateValidityPeriod: 90 * DAY / 1000,
  };
  const folder = stack.use(scratch({
    "pebble.json": JSON.stringify({ pebble }),
    "cert.pem": pair.cert,
    "key.pem": pair.key,
    "root.pem": authority.cert,
  }));
  stack.use(spawn("pebble-challtestsrv", [
    `-dns01=${LOOPBACK}:${dns}`,
    `-management=${LOOPBACK}:${management}`,
    ...["-defaultIPv6=", "-http01=", "-https01=", "-tlsalpn01="],
  ]));
  stack.use(spawn("pebble", ["-config=pebble.json", `-dnsserver=${LOOPBACK}:${dns}`], {
    cwd: folder.root,
    env: { PEBBLE_VA_NOSLEEP: "1" },
  }));
  const broken = { method: "POST", body: '{"host": "broken.test"}' };
  await until(() =>
    request(`http://${LOOPBACK}:${management}`, "/set-servfail", broken).catch(() => {})
  );
  await until(() => request(`https://${LOOPBACK}:${api}`, "/dir").catch(() => {}));
  const tunnel = stack.use(await tunnelTo(api, LOOPBACK));
  const env = { ...tunnel.env, DENO_CERT: folder.path("root.pem") };
  return { env, [Symbol.asyncDispose]: () => stack.disposeAsync() };
}

async function make(name: string, redis?: string) {
  const checked = Promise.withResolvers<number>();
  await using door = await listenRaw(async (socket, text) => {
    splice(socket, await checked.promise, text);
  });
  await using pebble = await startPebble(door.port);
  await using model = startModel("then");
  using root = scratch();
  root.copy(new URL("root/", import.meta.url), { openai: model.url });
  const store = redis ? [`--store=${redis}`] : [];

  await using site = await start(root, ["--acme", ...store], { checkout, env: pebble.env });
  checked.resolve(site.port("http"));
  for (const [url, values] of Object.entries(VALUES)) {
    for (const entry of Object.entries(values)) await site.text(url, call("set", ...entry));
  }
  await site.text("/data", call("increment", COUNTED.key, COUNTED.value));
  for (const { key, value, ttl } of [BRIEF, LASTING]) {
    await site.text("/data", call("set", key, value, { ttl }));
  }
  for (const path of ["/kept", "/cycled", "/cycled", "/capped", "/limited/data"]) {
    await site.text(path);
  }
  assert.equal(await site.status("/fail"), 502);
  await site.logged(/Got a certificate for shop\.test/);
  const [, cause] = await site.logged(/Cannot get a certificate for broken\.test: (.*); next try/);
  const fingerprint = async (servername: string) =>
    (await handshake(site.port("https"), { servername })).certificate.fingerprint256;
  const seen = { local: await fingerprint("localhost"), shop: await fingerprint("shop.test") };
  await site.stop();

  await using again = await start(root, store, { checkout });
  await again.text("/data", call("set", LAST.key, LAST.value));
  again.kill("SIGKILL");
  await again.exited;

  const folder = join(import.meta.dirname!, name);
  const save = (file: string, value: unknown) =>
    Deno.writeTextFileSync(join(folder, file), JSON.stringify(value, null, 2) + "\n");
  Deno.mkdirSync(join(folder, "root/dot-data"), { recursive: true });
  let bytes = "";
  // SQLite's -shm file is only an index of its log, and is made again.
  for (const file of filesBelow(root.path(".data")).filter((file) => !file.endsWith("-shm"))) {
    const kept = join(folder, "root/dot-data", file.endsWith(".json") ? `${file}.raw` : file);
    Deno.writeFileSync(kept, Deno.readFileSync(root.path(`.data/${file}`)));
    bytes += root.read(`.data/${file}`);
  }
  if (redis) {
    const dump = await dumpRedis(redis);
    save("dump.json", dump);
    bytes += Object.values(dump.keys).map((held) => "value" in held && held.value).join();
  }
  const [, accountKey] = /\{"version":1,"key":("[^"]+")\}/.exec(bytes)!;
  const account = createPublicKey(JSON.parse(accountKey)).export({ format: "jwk" }).x;
  save("facts.json", { at: Date.now(), ...seen, account, cause });
}

await make("embedded");
await using redis = await startRedis();
await make("redis", redis.url);
