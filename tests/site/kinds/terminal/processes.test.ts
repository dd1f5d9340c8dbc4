import assert from "node:assert/strict";
import { testWith } from "../../../support/programs.ts";
import { until } from "../../../support/wait.ts";
import { isAlive, openTab, serveTerminals, shell } from "./support.ts";

/** Leaves a job in a process group of its own that ignores the hang-up. */
async function startJob(site: { url: string }, target: string) {
  const tab = await openTab(site, target);
  tab.type(`sh -c 'trap "" HUP TERM; echo ids $PPID $$.; exec sleep 60' & disown\r`);
  const ids = (await tab.shows(/ids (\d+) (\d+)\./)).slice(1);
  assert(ids.every(isAlive));
  return { tab, gone: () => until(() => !ids.some(isAlive)), alive: () => ids.every(isAlive) };
}

for (const permissions of [undefined, ["-A"]]) {
  const name = `no process outlives its session${permissions ? ", with all permissions" : ""}`;
  testWith(["bash", "ps"], name, async () => {
    await using site = await serveTerminals(
      { "a.term.json": shell(), "brief.term.json": shell({ idleSeconds: 1 }) },
      permissions ? { permissions } : {},
    );
    const exiting = await startJob(site, "/a?session=1"), ended = await startJob(site, "/a");
    const expiring = await startJob(site, "/brief?session=1");
    const watched = await startJob(site, "/brief");
    await (await openTab(site, "/brief")).leave();
    exiting.tab.type("exit\r");
    ended.tab.send({ end: true });
    await expiring.tab.leave();
    await Promise.all([exiting.gone(), ended.gone(), expiring.gone()]);
    await site.logged(/"1" of "one" is over\. The session expired/);

    assert(watched.alive());
    site.process.kill("SIGTERM");
    assert.equal((await site.exited).code, 0);
    await watched.gone();
  });
}
