import assert from "node:assert/strict";
import { testWith } from "../../../support/programs.ts";
import { until } from "../../../support/wait.ts";
import { openTab, ps, running, serveTerminals } from "./support.ts";

testWith(["ps"], "a flood piles up nowhere, and a slow tab catches up", async () => {
  const script = `trap 'echo; echo stopped' INT; yes ${"y".repeat(70)}; cat`;
  await using site = await serveTerminals({ "a.term.json": running(script) });
  const slow = await openTab(site, "/a");
  slow.owed = 0;
  const quick = await openTab(site, "/a");
  await until(() => quick.received > 1e6);
  const received = slow.received, kilobytes = Number(ps("rss", site.process.pid));
  await until(() => quick.received > 3e6, "more output", 60_000);
  assert.equal(slow.received, received);
  assert(Number(ps("rss", site.process.pid)) < kilobytes + 60_000);
  slow.type("\x03");
  await quick.shows(/stopped$/);
  slow.send({ drawn: slow.owed });
  slow.owed = undefined;
  await slow.shows(/y{70}\n[^]*stopped$/);
});

Deno.test("the last output is shown, and a session can be ended in a flood", async () => {
  await using site = await serveTerminals({
    "seq.term.json": running("seq 30000"),
    "yes.term.json": running("yes"),
  });
  const tab = await openTab(site, "/seq");
  await tab.closed();
  assert.match(tab.text(), /29999\n30000$/);
  const flooded = await openTab(site, "/yes");
  await until(() => flooded.received > 1e5);
  flooded.send({ end: true });
  assert.equal(await flooded.closed(), "4000 The session was ended");
  site.process.kill("SIGTERM");
  assert.equal((await site.exited).code, 0);
  assert.doesNotMatch(site.output(), /error/i);
});

Deno.test("a long paste arrives whole, and unread input is bounded", async () => {
  await using site = await serveTerminals({
    "count.term.json": running("stty raw -echo; echo ready; head -c 600000 | wc -c"),
    "deaf.term.json": running("stty raw -echo; echo ready; sleep 60"),
  });
  const reader = await openTab(site, "/count"), deaf = await openTab(site, "/deaf");
  await reader.shows(/ready/);
  for (let i = 0; i < 10; i++) reader.type("x".repeat(60_000));
  await reader.shows(/600000/);
  await deaf.shows(/ready/);
  for (let i = 0; i < 80; i++) deaf.type("x".repeat(60_000));
  await until(() => /not taking input/.test(deaf.notice));
});
