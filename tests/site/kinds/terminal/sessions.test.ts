import assert from "node:assert/strict";
import { testWith } from "../../../support/programs.ts";
import { until } from "../../../support/wait.ts";
import { as, openTab, running, serveTerminals, shell, SITE } from "./support.ts";

testWith(["bash"], "tabs share a session and its size, and nobody else does", async () => {
  await using site = await serveTerminals({ "a.term.json": shell(), "b.term.json": shell() }, {}, {
    "other.localhost": SITE,
  });
  const first = await openTab(site, "/a?cols=100&rows=30");
  first.type("mark=set; stty size\r");
  await first.shows(/^(\$ )?30 100$/m);
  const second = await openTab(site, "/a?cols=90&rows=20");
  await second.shows(/30 100/);
  second.type("stty size\r");
  await first.shows(/20 90/);
  first.send({ cols: 1e6, rows: 40 });
  first.type("stty size\r");
  await second.shows(/40 500/);

  const host = "other.localhost";
  const others = [
    await openTab(site, "/a?session=work"),
    await openTab(site, "/a", as("two")),
    await openTab(site, "/b"),
    await openTab(site, "/a", { host, origin: `http://${host}` }),
  ];
  for (const tab of others) tab.type('echo "mark is ${mark:-unset}"\r');
  for (const tab of others) await tab.shows(/mark is unset/);
  await until(() => first.sessions.join() === "main,work");
  assert.deepEqual(others[1].sessions, ["main"]);

  second.socket.send("{");
  assert.match(await second.closed(), /^1008/);
  first.type("exit 3\r");
  assert.equal(await first.closed(), "4000 The command exited with 3");
});

Deno.test("a new tab finds the screen as it was, within the scroll-back", async () => {
  const script = String
    .raw`seq 500; printf '\033[?1049h\033[2;9r\033[5;7H\033[31mgrüße'; sleep 600`;
  await using site = await serveTerminals({ "a.term.json": running(script, { scrollback: 10 }) });
  const first = await openTab(site, "/a");
  await until(() => first.received > 2000);
  await first.leave();
  const tab = await openTab(site, "/a");
  await tab.shows(/^\n{4} {6}grüße$/);
  const { active, normal } = tab.terminal.buffer;
  assert.deepEqual([active.type, active.cursorX, active.cursorY], ["alternate", 11, 4]);
  assert.equal(active.getLine(4)!.getCell(6)!.getFgColor(), 1);
  assert.equal(normal.length, 34);
  assert.equal(normal.getLine(0)!.translateToString(true), "468");
  // The fifth line feed scrolls the region, which ends at row 9.
  tab.type("\r".repeat(5));
  await tab.shows(/^\n{3} {6}grüße$/);
});

testWith(["bash"], "the command sees nothing of the server's or of other terminals", async () => {
  const script = "env | sort; for n in {3..99}; do [ -t $n ] && echo terminal $n; done; true";
  await using site = await serveTerminals({
    "held.term.json": running("echo ready; cat"),
    "env.term.json": JSON.stringify({ command: ["bash", "-c", script], env: { A: "b" }, cwd: "." }),
    "none.term.json": JSON.stringify({ command: ["./missing"] }),
  }, { env: { SECRET: "hidden" }, permissions: ["-A"] });
  await (await openTab(site, "/held")).shows(/ready/);
  const tab = await openTab(site, "/env", as("two"));
  await tab.closed();
  assert.deepEqual(
    tab.text().split("\n").map((line) => line.split("=")[0]).filter((name) => name !== "_"),
    ["A", "COLORTERM", "HOME", "LANG", "PATH", "PWD", "REMOTE_USER", "SHLVL", "TERM"],
  );
  assert(tab.text().includes(`PWD=${site.path(".")}\nREMOTE_USER=two`));
  const failed = await openTab(site, "/none");
  assert.equal(await failed.closed(), "4000 The command exited with 1");
  assert.match(failed.text(), /No such file/);
});

Deno.test("sessions and tabs are capped", async () => {
  await using site = await serveTerminals({ "a.term.json": running("cat", { maxSessions: 2 }) }, {
    args: ["--maxTerminals=3"],
  });
  const open = (name: string, user = "one") => openTab(site, `/a?session=${name}`, as(user));
  const first = await open("1");
  await open("2");
  assert.match(await (await open("3")).closed(), /^4001 .*maxSessions is 2/);
  await open("1", "two");
  assert.match(await (await open("2", "two")).closed(), /^4001 .*maxTerminals is 3/);
  first.send({ end: true });
  await first.closed();
  for (let i = 0; i < 16; i++) {
    const tab = await open("3");
    await until(() => tab.sessions.join() === "2,3");
  }
  assert.match(await (await open("3")).closed(), /^4001 Too many tabs/);
});
