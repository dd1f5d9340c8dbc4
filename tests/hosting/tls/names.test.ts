import assert from "node:assert/strict";
import { serve } from "../../../engine/mod.ts";
import { command } from "../../cli/command.ts";
import { scratch } from "../../support/scratch.ts";
import { testWith } from "../../support/programs.ts";
import { spawnSite, startSite } from "../../support/site.ts";
import { filesOf, issue, nameFor, openssl } from "./support.ts";

const root = await issue("root", { ca: true }), middle = await issue("mid", { by: root, ca: true });
const pairs = {
  ...filesOf("main", await issue("main")),
  ...filesOf("exact", await issue("exact", { by: middle, rsa: true })),
  ...filesOf("wild", await issue("wild", { by: middle })),
  ...filesOf("site", await issue("site")),
  "http/index.html": "home",
};
const args = ["--certfile=main.crt", "--keyfile=main.key", "--certs=certs"];
const tls = { cert: "site.crt", key: "site.key" };

Deno.test("each name gets its certificate, among a thousand", async () => {
  const many = Array.from({ length: 1000 }, (_, i) => `h${i}.test:wild.crt:wild.key\n`).join("");
  await using site = await startSite({
    args,
    files: {
      ...pairs,
      certs: many + "*.a.test:wild.crt:wild.key\nOne.A.test.:exact.crt:exact.key\n" +
        "b.test:exact.crt:exact.key",
      "config.json": JSON.stringify({
        "https://B.test:8443/docs": { dir: ".", tls },
        "*.bücher.test": { dir: ".", tls },
      }),
    },
  });
  const expected = {
    "one.a.test": "exact",
    "ONE.a.TEST": "exact",
    "two.a.test": "wild",
    "x.two.a.test": "main",
    "a.test": "main",
    "b.test": "site",
    "x.xn--bcher-kva.test": "site",
    "h999.test": "wild",
    "constructor": "main",
  };
  for (const [host, name] of Object.entries(expected)) {
    assert.equal(await nameFor(site.port, host), name, host);
  }
  assert.equal(await nameFor(site.port), "main");
  assert.match(site.output(), /certs:1003: "b.test" has another certificate/);
});

testWith(["openssl"], "RSA and ECDSA chains verify, with a trailing dot too", async () => {
  const certs = "r.test:exact.crt:exact.key\ne.test:wild.crt:wild.key";
  await using site = await startSite({ args, files: { ...pairs, certs, root: root.cert } });
  for (const version of ["-tls1_2", "-tls1_3"]) {
    for (const [host, name] of [["r.test", "exact"], ["E.test.", "wild"]]) {
      const flags = [version, "-servername", host, "-CAfile", "root", "-verify_return_error"];
      const output = await openssl(site.port, site.root, flags);
      assert.match(output, new RegExp(`subject=.*CN ?= ?${name}[^]*Verification: OK[^]*home`));
    }
  }
});

Deno.test("a bad pair stops the start, and check lists every fault", async () => {
  const files = {
    ...pairs,
    certs: "a.test:main.crt:wild.key\nnonsense\nb.test:none.crt:wild.key",
    "config.json": JSON.stringify({
      "c.test": { dir: ".", tls: { cert: "site.key", key: "site.key" } },
      "^x": { dir: ".", tls },
      "127.0.0.1": { dir: ".", tls },
    }),
  };
  using folder = scratch(files);
  const { code, stdout } = await command(folder.root, ["check", ...args, "--clientCa=main.key"]);
  assert.equal(code, 1);
  for (
    const line of [
      /certs:1: .*wild.key: the key does not match/,
      /certs:2: expected domain:cert.pem:key.pem/,
      /certs:3: .*none.crt: there is no such file/,
      /config.json:1: .*site.key: no certificate in it/,
      /config.json:1: "tls" needs a host/,
      /main.key: no certificate in it/,
      /warning .*"127.0.0.1" is an address/,
      /6 faults, 1 warning/,
    ]
  ) assert.match(stdout, line);

  await using site = spawnSite({ args, files: { ...pairs, certs: "a.test:main.crt:wild.key" } });
  assert.equal((await site.exited).code, 1);
  assert.match(site.output(), /certs:1: .*does not match/);
});

Deno.test("the library's sni chooses, and its faults cost one handshake", async () => {
  const [one, two] = [await issue("one"), await issue("two")], errors: string[] = [];
  const sni = (host: string) => {
    if (host === "throws.test") throw new Error("broken");
    return host === "two.test" ? two : host === "bad.test" ? { ...one, key: two.key } : undefined;
  };
  const onError = (error: unknown) => errors.push(String(error));
  await using server = await serve(
    { port: 0, hostname: "127.0.0.1", tls: { ...one, sni }, onError },
    (socket) => socket.close("hello"),
  );
  const names = [];
  for (const host of ["throws.test", "bad.test", "TWO.test", "other.test"]) {
    names.push(await nameFor(server.addr.port, host));
  }
  assert.deepEqual(names, [undefined, undefined, "two", "one"]);
  assert.match(errors.join(), /broken.*not the key of/);
});
