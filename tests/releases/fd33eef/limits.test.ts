// Each limit is set far below its default, so what is seen here can come only from the setting.
import assert from "node:assert/strict";
import { connect, getHttp2, openWebSocket } from "../clients.ts";
import { start, testWith, THREE_PERMISSIONS } from "../support.ts";
import { makeRoot } from "./root.ts";

Deno.test("sizes and counts are limited", async ({ step }) => {
  await using root = makeRoot();
  await using site = await start(root, [
    "--maxHead=2KiB",
    "--maxFields=10",
    "--maxTarget=100",
    "--maxBody=1kB",
    "--maxUpload=4K",
    "--maxStreams=7",
    "--frameBudget=20",
    "--maxMessage=100",
    "--maxFragments=3",
    "--maxQueued=64KiB",
    "--maxDataFile=8KiB",
    "--maxNesting=6",
  ]);
  const echo = () => openWebSocket(`${site.origin("http")}/echo`, { perMessageDeflate: false });

  await step("maxHead, maxFields, maxTarget: a head past one is refused", async () => {
    const sized = (size: number) => site.status("/", { headers: { "x-a": "a".repeat(size) } });
    assert.deepEqual([await sized(1500), await sized(2500)], [200, 431]);
    const counted = (length: number) =>
      site.status("/", {
        headers: Object.fromEntries(Array.from({ length }, (_, i) => [`x-${i}`, "a"])),
      });
    assert.deepEqual([await counted(5), await counted(11)], [200, 431]);
    const long = (size: number) => site.status("/?".padEnd(size, "a"));
    assert.deepEqual([await long(100), await long(101)], [200, 414]);
  });

  await step("maxBody, maxUpload: a body past one gets 413", async () => {
    const send = (path: string, size: number) =>
      site.status(path, { method: "POST", body: "a".repeat(size) });
    assert.deepEqual([await send("/script", 1000), await send("/script", 1001)], [200, 413]);
    assert.deepEqual([await send("/upload", 4096), await send("/upload", 4097)], [200, 413]);
  });

  await step("maxStreams: it is announced", async () => {
    assert.equal((await getHttp2(site.origin("http"), "/")).settings.maxConcurrentStreams, 7);
  });

  await step("frameBudget: pings past it get ENHANCE_YOUR_CALM", async () => {
    using connection = connect(site.port("http"));
    const settings = "\0\0\0\x04\0\0\0\0\0", ping = "\0\0\x08\x06\0\0\0\0\0" + "8 bytes.";
    connection.send("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + settings + ping.repeat(60));
    const goAway = "\x07\0\0\0\0\0" + "\0\0\0\0" + "\0\0\0\x0b";
    await connection.sees(new RegExp(goAway));
  });

  await step("maxMessage, maxFragments: a message past one closes with 1009", async () => {
    using large = await echo();
    large.socket.send("a".repeat(100));
    assert.equal((await large.next()).length, 100);
    large.socket.send("a".repeat(101));
    assert.equal((await large.closed()).code, 1009);
    using parted = await echo();
    for (const fin of [false, false, true]) parted.socket.send("a", { fin });
    assert.equal(await parted.next(), "aaa");
    for (const fin of [false, false, false, true]) parted.socket.send("a", { fin });
    assert.equal((await parted.closed()).code, 1009);
  });

  await step("maxQueued: output past it closes with 1013", async () => {
    using ws = await echo();
    // A peer that kept up would leave nothing queued.
    ws.socket.pause();
    ws.socket.send("flood");
    await site.logged(/flooded/);
    ws.socket.resume();
    assert.equal((await ws.closed()).code, 1013);
  });

  await step("maxDataFile, maxNesting: a file past one is an error that names it", async () => {
    const good = root.read("http/main/api.proxy.json");
    root.write("http/main/large.proxy.json", good + " ".repeat(8192));
    const deep = '"request": { "proxied": false, "method": "PUT", "body": [[[[[[1]]]]]] }, "url"';
    root.write("http/main/deep.proxy.json", good.replace('"url"', deep));
    assert.equal(await site.status("/api/x"), 200);
    for (const name of ["large", "deep"]) {
      assert.equal(await site.status(`/${name}/x`), 500);
      await site.logged(new RegExp(`${name}\\.proxy\\.json`));
    }
  });
});

// Each wait below gives up long before the default of its limit has passed.

Deno.test("headTimeout, idleTimeout, stallTimeout, heartbeat: silent peers are dropped", async () => {
  await using root = makeRoot();
  const args = [
    "--headTimeout=1s",
    "--idleTimeout=1000",
    "--stallTimeout=1000ms",
    "--heartbeat=1s",
  ];
  await using site = await start(root, args);
  async function afterSending(text: string) {
    using connection = connect(site.port("http"));
    connection.send(text);
    return await connection.closed();
  }
  using deaf = await openWebSocket(`${site.origin("http")}/echo`, { autoPong: false });
  const [head, idle, stalled, dropped] = await Promise.all([
    afterSending("GET / HTTP/1.1\r\n"),
    afterSending("GET / HTTP/1.1\r\nHost: a\r\n\r\n"),
    afterSending("POST /upload HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nhalf"),
    deaf.closed(),
  ]);
  assert.match(head, /^HTTP\/1\.1 408/);
  assert.match(idle, /^HTTP\/1\.1 200/);
  assert.doesNotMatch(stalled, /^HTTP\/1\.1 200/);
  assert.equal(dropped.code, 1006);
});

Deno.test("handlerTimeout: a handler that does not answer gives 504", async () => {
  await using root = makeRoot();
  await using site = await start(root, ["--handlerTimeout=200"]);
  assert.equal(await site.status("/slow?never"), 504);
});

testWith(["sh", "sleep"], "maxScripts, cgiTimeout: scripts are counted and ended", async () => {
  await using root = makeRoot();
  const permissions = [...THREE_PERMISSIONS, "--allow-run"];
  const held = "GET /held HTTP/1.1\r\nHost: cgi.test\r\nConnection: close\r\n\r\n";
  {
    await using site = await start(root, ["--maxScripts=1", "--stopTimeout=0"], { permissions });
    using connection = connect(site.port("http"));
    connection.send(held);
    await connection.sees(/begun/);
    assert.equal(await site.status("http://cgi.test/away"), 503);
  }
  await using site = await start(root, ["--cgiTimeout=200"], { permissions });
  using connection = connect(site.port("http"));
  connection.send(held);
  assert.match(await connection.closed(), /begun|^HTTP\/1\.1 504/);
});
