import assert from "node:assert/strict";
import { sign } from "../../../hosting/acme/keys.ts";
import { openStore } from "../../../hosting/store/open.ts";
import { certificate } from "../../support/certificate.ts";
import { testWith } from "../../support/programs.ts";
import { request } from "../../support/request.ts";
import { until } from "../../support/wait.ts";
import { hosting, PEBBLE } from "./pebble.ts";
import { problem, type Reply, type Rule, startProxiedPebble, type Step } from "./proxy.ts";

/** Waits until that many orders have ended, and fails at the first that gave no certificate. */
async function assertIssued(site: { output(): string }, count: number) {
  const ended = () => site.output().match(/Got a certificate/g)?.length === count;
  await until(() => ended() || /Cannot get/.test(site.output()), site.output, 90_000);
  assert.doesNotMatch(site.output(), /Cannot/);
}

testWith(PEBBLE, "20 hosts are issued despite a limit on nonces and some 503s", async () => {
  let tokens = 10, filledAt = performance.now(), seed = 7, outages = 0;
  await using pebble = await startProxiedPebble((step, pass) => {
    if (step === "nonce") {
      const now = performance.now();
      [tokens, filledAt] = [Math.min(10, tokens + (now - filledAt) / 1000 * 20), now];
      if (tokens < 1) return problem(429, "rateLimited", 1);
      tokens--;
    }
    seed = seed * 48271 % 0x7fffffff;
    return seed % 50 === 0 ? (outages++, problem(503, "serverInternal", 1)) : pass();
  });
  const hosts = Array.from({ length: 20 }, (_, i) => `host${i}.test`);
  await using site = await pebble.serve({ files: hosting(...hosts) });
  await assertIssued(site, 20);
  for (const host of hosts) assert.ok(await pebble.served(site.port, host), host);
  assert.deepEqual([pebble.orders(), pebble.accounts()], [20, 1]);
  assert.ok(outages > 0);
  // Each order needs at most one to begin with, and the proxy's own answers bring none.
  assert.ok(pebble.count("nonce") <= 20 + outages, `${pebble.count("nonce")} new nonces`);
});

testWith(PEBBLE, "every step is tried again within its order", async () => {
  type Mishap = (pass: () => Promise<Reply>) => ReturnType<Rule>;
  /** Spoils an answer by which Pebble has accepted the call. It rejects some nonces at random. */
  const spoil = (step: Step, change: (reply: Reply) => Reply | void): Mishap => async (pass) => {
    const reply = await pass();
    if (reply.status < 300) return change(reply);
    mishaps[step]!.unshift(spoil(step, change));
    return reply;
  };
  const lose = (step: Step) => spoil(step, () => {});
  const cut = (step: Step) =>
    spoil(step, (reply) => ({ ...reply, text: reply.text.slice(0, -40) }));
  let pausedAt = 0, pause = 0;
  const mishaps: Partial<Record<Step, Mishap[]>> = {
    directory: [() => ({ status: 502, headers: {}, text: "<h1>Bad Gateway</h1>" })],
    nonce: [() => problem(429, "rateLimited")],
    account: [lose("account")],
    place: [() => problem(400, "badNonce"), () => {}],
    order: [() => problem(404, "malformed")],
    authorization: [cut("authorization")],
    challenge: [lose("challenge")],
    finalize: [lose("finalize")],
    download: [
      () => (pausedAt = performance.now(), problem(503, "serverInternal", 1)),
      (pass) => (pause = performance.now() - pausedAt, cut("download")(pass)),
    ],
  };
  await using pebble = await startProxiedPebble((step, pass) => {
    const mishap = mishaps[step]?.shift();
    return mishap ? mishap(pass) : pass();
  });
  await using site = await pebble.serve({ files: hosting("a.test") });
  await assertIssued(site, 1);
  assert.ok(await pebble.served(site.port, "a.test"));
  assert.deepEqual(Object.values(mishaps).flat(), []);
  assert.deepEqual([pebble.orders(), pebble.accounts()], [1, 1]);
  assert.ok(pause >= 1000, "a slow machine can only lengthen the wait for Retry-After");
  assert.match(site.output(), /order for a\.test is held up: \S+ answered 502; trying again/);
});

testWith(PEBBLE, "an account is replaced when it is closed, and only then", async (t) => {
  let accountUrl = "";
  const noteAccount: Rule = async (step, pass) => {
    const reply = await pass();
    if (step === "account") accountUrl = reply.headers.location ?? accountUrl;
    return reply;
  };
  await using pebble = await startProxiedPebble(noteAccount);
  const module = `import acme from "acme-client";
    export async function GET() {
      const key = await acme.crypto.createPrivateEcdsaKey();
      return new Response((await acme.crypto.createCsr({ commonName: "own.test" }, key))[1]);
    }`;
  const hosts = ["a.test"], files = { ...hosting(...hosts), "http/site/csr.mod.ts": module };
  // Making the local certificate would load the server's X.509 library into the site's thread.
  await using site = await pebble.serve({
    files: { ...files, "cert.pem": certificate.cert, "key.pem": certificate.key },
    args: ["--certfile=cert.pem", "--keyfile=key.pem"],
    permissions: ["-A"],
  });
  await assertIssued(site, 1);
  await using store = openStore({ root: site.root }, console);
  const storedKey = async (): Promise<string> =>
    JSON.parse((await store.get("acme", `${pebble.directory} account`))!).key;

  function add(host: string) {
    hosts.push(host);
    site.write(hosting(...hosts));
  }

  async function deactivate() {
    const signer = { key: await storedKey(), url: accountUrl }, { host } = new URL(accountUrl);
    const headers = { host, "user-agent": "test", "content-type": "application/jose+json" };
    const send = (path: string, method: string, body?: string) =>
      request(pebble.direct, path, { method, headers, body });
    await until(async () => {
      const nonce = String((await send("/nonce-plz", "HEAD")).headers["replay-nonce"]);
      const body = await sign(signer, { url: signer.url, nonce }, { status: "deactivated" });
      return (await send(new URL(signer.url).pathname, "POST", body)).status === 200;
    });
  }

  await t.step("deactivated between orders", async () => {
    await deactivate();
    add("b.test");
    await assertIssued(site, hosts.length);
    assert.equal(pebble.accounts(), 2);
  });

  await t.step("deactivated during an order", async () => {
    const held = pebble.hold("place");
    add("c.test");
    await until(() => held.reached, site.output);
    await deactivate();
    held.release();
    await assertIssued(site, hosts.length);
    assert.equal(pebble.accounts(), 3);
  });

  await t.step("unknown when the order is placed: its key is registered again", async () => {
    const key = await storedKey(), refusals = [problem(400, "accountDoesNotExist")];
    pebble.setRule((step, pass) => (step === "place" && refusals.pop()) || pass());
    add("d.test");
    await assertIssued(site, hosts.length);
    assert.deepEqual([refusals, await storedKey()], [[], key]);
  });

  await t.step("a site's own acme-client and the server's orders both work", async () => {
    const { text } = await site.request("/csr", { headers: { host: "a.test" } });
    assert.match(text, /BEGIN CERTIFICATE REQUEST/, site.output());
    add("e.test");
    await assertIssued(site, hosts.length);
  });

  await t.step("the key is kept when the authority refuses every account", async () => {
    const key = await storedKey();
    pebble.setRule((step, pass) => step === "account" ? problem(403, "unauthorized") : pass());
    add("f.test");
    await site.logged(/Cannot get a certificate for f\.test: .*unauthorized/);
    assert.equal(await storedKey(), key);
  });
});
