import assert from "node:assert/strict";
import { scratch } from "../../support/scratch.ts";
import { certificate } from "../../support/certificate.ts";
import { testWith } from "../../support/programs.ts";
import { until } from "../../support/wait.ts";
import { hosting, PEBBLE, startPebble } from "./pebble.ts";

testWith(PEBBLE, "a certificate is issued, served, and reused after a restart", async () => {
  await using pebble = await startPebble();
  using folder = scratch(hosting("a.test", "https://A.test.:8443/docs"));
  const setup = { root: folder.root, args: ["--acmeEmail=owner@a.test"] };

  await using first = await pebble.serve(setup);
  pebble.checkAt(first.port);
  await first.logged(/no plain port 80 is open/);
  await first.logged(/Got a certificate for a\.test, valid until \S+Z; renewal at \S+Z/);
  const serial = await pebble.served(first.port, "a.test");
  assert.ok(serial);
  first.process.kill("SIGTERM");
  assert.equal((await first.exited).code, 0);

  await using second = await pebble.serve(setup);
  assert.equal(await pebble.served(second.port, "a.test"), serial, "at the very first handshake");
  assert.equal(pebble.orders(), 1);
});

testWith(PEBBLE, "certificates are renewed, but not those of removed hosts", async () => {
  await using pebble = await startPebble(7);
  await using site = await pebble.serve({ files: hosting("gone.test") });
  pebble.checkAt(site.port);
  await site.logged(/Got a certificate for gone\.test/);

  site.write(hosting("new.test"));
  const first = await until(() => pebble.served(site.port, "new.test"), site.output);
  await site.logged(/Renewing the certificate for new\.test[^]*Got a certificate for new\.test/);
  const second = await pebble.served(site.port, "new.test");
  assert.ok(second);
  assert.notEqual(second, first);
  // The removed host came due before the other, and a busy machine may have renewed it in time.
  const sinceEdit = site.output().split("Ordering a certificate for new.test")[1];
  assert.doesNotMatch(sinceEdit, /gone\.test/);
  assert.equal(pebble.accounts(), 1);
});

testWith(PEBBLE, "challenges pass redirects, routers and auth; other paths do not", async () => {
  await using pebble = await startPebble();
  const config = {
    "redirect.test": { dir: "site", redirect: "https" },
    "router.test": { dir: "site", router: "router.mod.ts" },
    "auth.test": { dir: "site", auth: { module: "nobody.ts" } },
    "plain.test": { dir: "site" },
  };
  const path = "/.well-known/acme-challenge/token-of-another-client-0123456789";
  await using site = await pebble.serve({
    files: {
      "config.json": JSON.stringify(config),
      "http/site/router.mod.ts": `export default (socket) => socket.close("routed");`,
      "http/site/nobody.ts": "export default () => null;",
      [`http/site${path}`]: "from the folder",
    },
  });
  pebble.checkAt(site.port);
  for (const host of Object.keys(config)) {
    await until(() => pebble.served(site.port, host), site.output);
  }
  assert.equal(pebble.accounts(), 1);

  const get = (host: string) => site.request(path, { headers: { host } });
  assert.equal((await get("plain.test")).text, "from the folder");
  assert.equal((await get("router.test")).text, "routed");
  assert.equal((await get("redirect.test")).status, 308);
  assert.equal((await get("auth.test")).status, 401);
});

testWith(PEBBLE, "only exact hosts without a certificate of their own get one", async () => {
  await using pebble = await startPebble();
  const keys = ["*.wild.test", "^https://pattern\\.test", "default", "127.0.0.1", "listed.test"];
  const files = hosting(...keys, "localhost", "app.localhost");
  const own = { dir: "site", tls: { cert: "cert.pem", key: "key.pem" } };
  const config = { ...JSON.parse(files["config.json"]), "own.test": own };
  await using site = await pebble.serve({
    args: ["--certs=certs.txt"],
    files: {
      ...files,
      "config.json": JSON.stringify(config),
      "cert.pem": certificate.cert,
      "key.pem": certificate.key,
      "certs.txt": "listed.test:cert.pem:key.pem\n",
    },
  });
  pebble.checkAt(site.port);
  for (const name of ["a.wild.test", "pattern.test", "visitor.test", "own.test", "listed.test"]) {
    assert.equal(await pebble.served(site.port, name), undefined);
  }
  site.write({ "config.json": JSON.stringify({ ...config, "exact.test": { dir: "site" } }) });
  await site.logged(/Got a certificate for exact\.test/);
  assert.deepEqual(site.output().match(/(?<=Ordering a certificate for )\S+/g), ["exact.test"]);
  assert.equal(pebble.orders(), 1);
});
