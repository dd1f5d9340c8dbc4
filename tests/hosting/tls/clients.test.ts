import "reflect-metadata";
import * as x509 from "@peculiar/x509";
import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { existsSync } from "node:fs";
import { serve } from "../../../engine/mod.ts";
import { scratch } from "../../support/scratch.ts";
import { programPath, testWith } from "../../support/programs.ts";
import { spawnSite, startSite } from "../../support/site.ts";
import { until } from "../../support/wait.ts";
import { filesOf, issue, type Issued, openssl, visit } from "./support.ts";

const root = await issue("root", { ca: true }), twin = await issue("root", { ca: true });
const middle = await issue("middle", { by: root, ca: true, pathLength: 0 });
const own = await issue("server"), ann = await issue("ann", { by: root });
const purpose = (id: string) => [new x509.ExtendedKeyUsageExtension([id])];
const good = {
  ann,
  deep: await issue("deep", { by: middle, extensions: purpose(x509.ExtendedKeyUsage.clientAuth) }),
  rsa: await issue("rsa", { by: root, rsa: true }),
};
const bad = {
  stranger: await issue("ann", { by: twin }),
  self: await issue("ann"),
  expired: await issue("ann", { by: root, lasts: -60_000 }),
  byClient: await issue("ann", { by: ann }),
  tooDeep: await issue("ann", { by: await issue("lower", { by: middle, ca: true }) }),
  server: await issue("ann", { by: root, extensions: purpose(x509.ExtendedKeyUsage.serverAuth) }),
};
const as = ({ cert, key }: Issued) => ({ cert, key });
const files = {
  ...filesOf("own", own),
  ...filesOf("ann", ann),
  "ca.pem": root.cert,
  certs: "a.test:own.crt:own.key",
  "http/index.mod.ts": `export default { fetch: (_, { socket }) =>
    Response.json(socket.client.certificate ?? "nobody") };`,
  "http/socket.mod.ts": "export default (socket) => socket.close(JSON.stringify(socket.client));",
};
const args = ["--clientCa=ca.pem", "--certs=certs"];
const listen = (clientCa: string) =>
  serve(
    { port: 0, hostname: "127.0.0.1", mode: "dyn", tls: { ...as(own), clientCa } },
    (socket) => socket.close(`hello ${socket.client.certificate?.subject.CN}`),
  );

Deno.test("only the roots' clients get in, whatever name and version they ask for", async () => {
  await using site = await startSite({ args, files });
  for (const maxVersion of ["TLSv1.2", "TLSv1.3"] as const) {
    for (const servername of [undefined, "a.test", "other.test"]) {
      const reply = async (more = {}) =>
        (await visit(site.port, { maxVersion, servername, ...more })).reply;
      assert.equal(await reply(), "");
      for (const [name, one] of Object.entries(bad)) assert.equal(await reply(as(one)), "", name);
      for (const [name, one] of Object.entries(good)) {
        assert.match(await reply(as(one)), new RegExp(`"CN":"${name}"`));
      }
    }
  }
  const plain = await fetch(`http://127.0.0.1:${site.port}/`);
  assert.equal(plain.status, 400);
  await plain.body?.cancel();

  const odd = await issue("é\nO=admin, OU=x", { by: root });
  const { reply } = await visit(site.port, as(odd), "/socket");
  assert.deepEqual(JSON.parse(reply.split("\r\n\r\n")[1]).certificate, {
    subject: { O: "Tests", CN: "é\nO=admin, OU=x" },
    fingerprint: new X509Certificate(odd.cert).fingerprint256,
  });

  site.write({ "ca.pem": twin.cert });
  await until(async () => (await visit(site.port, as(bad.stranger))).reply);
  assert.equal((await visit(site.port, as(ann))).reply, "");
});

testWith(["curl"], "HTTP/2 carries the subject, and an http port none", async () => {
  const ports = ["--https=127.0.0.1:0", "--http=127.0.0.1:0"];
  await using site = await startSite({ args: [...args, ...ports], files });
  const [secure] = await site.logged(/https:\/\/127\S+/);
  const curl = async (...args: string[]) => {
    const options = { args: ["-sk", "-w", " %{http_version}", ...args], cwd: site.root };
    return new TextDecoder().decode(
      (await new Deno.Command(programPath("curl"), options).output()).stdout,
    );
  };
  assert.match(await curl("--cert", "ann.crt", "--key", "ann.key", secure), /"CN":"ann".* 2$/);
  assert.equal(await curl(secure), " 0");
  assert.equal(await curl(site.url), '"nobody" 1.1');
  assert.match(site.output(), /clientCa does not guard the http ports/);
});

for (const version of ["-tls1_2", "-tls1_3"]) {
  testWith(["openssl"], `a resumed session is judged again (${version})`, async () => {
    await using server = await listen(root.cert);
    await using other = await listen(twin.cert);
    await using open = await serve({ port: 0, tls: as(own) }, (socket) => socket.close("hello"));
    using folder = scratch({ ...filesOf("deep", good.deep), "middle.crt": middle.cert });
    const call = ({ addr }: typeof server, ...args: string[]) =>
      openssl(addr.port, folder.root, [version, ...args]);
    const save = (
      name: string,
    ) => ["-cert", `${name}.crt`, "-key", `${name}.key`, "-sess_out", name];

    assert.match(await call(server, ...save("deep"), "-cert_chain", "middle.crt"), /hello deep/);
    assert.match(await call(server, "-sess_in", "deep"), /Reused[^]*hello deep/);
    await call(server, ...save("deep"), "-cert_chain", "middle.crt");
    assert.doesNotMatch(await call(other, "-sess_in", "deep"), /hello/);

    assert.match(await call(open, "-sess_out", "nobody"), /hello/);
    assert.ok(existsSync(folder.path("nobody")));
    assert.doesNotMatch(await call(server, "-sess_in", "nobody"), /hello/);

    const brief = await issue("brief", { by: root, lasts: 3000 }), end = Date.now() + 3000;
    Deno.writeTextFileSync(folder.path("brief.crt"), brief.cert);
    Deno.writeTextFileSync(folder.path("brief.key"), brief.key);
    assert.match(await call(server, ...save("brief")), /hello brief/);
    await until(() => Date.now() > end);
    assert.doesNotMatch(await call(server, "-sess_in", "brief"), /hello/);
  });
}

Deno.test("a client's own certificate among the roots vouches for nobody else", async () => {
  await using server = await listen(twin.cert + bad.self.cert);
  assert.match((await visit(server.addr.port, as(bad.self))).reply, /hello ann/);
  assert.equal((await visit(server.addr.port, as(await issue("bob", { by: bad.self })))).reply, "");
});

Deno.test("a clientCa that could not hold is refused", async () => {
  for (const roots of ["", "text", root.cert.slice(0, 99)]) {
    await assert.rejects(listen(roots), /clientCa is not valid PEM/);
  }
  const tls = { ...as(own), clientCa: root.cert };
  await assert.rejects(serve({ port: 0, mode: "http", tls }, () => {}), /nobody would be checked/);
  await using server = await listen(root.cert);
  const plain = await fetch(`http://127.0.0.1:${server.addr.port}/`);
  assert.match(await plain.text(), /^400/);

  await using site = spawnSite({ args: [...args, "--useTls=0"], files });
  assert.equal((await site.exited).code, 1);
  assert.match(site.output(), /no port takes TLS/);
});
