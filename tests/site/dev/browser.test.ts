import assert from "node:assert/strict";
import { launchBrowser } from "../../support/browser.ts";
import { testWith } from "../../support/programs.ts";
import { startSite } from "../../support/site.ts";
import { until } from "../../support/wait.ts";

const template = (body: string) =>
  `<!doctype html>\n<link rel="stylesheet" href="look.css">\n${body}\n<p>end`;

testWith(["chromium"], "--dev in a browser", async (t) => {
  const headers = { "content-security-policy": "default-src 'none'; style-src 'self'" };
  await using site = await startSite({
    args: ["--dev"],
    files: {
      "config.json": JSON.stringify({ "localhost/app": { dir: "app", headers } }),
      "http/app/index.dyn.html": template("<h1>one</h1>"),
      "http/app/look.css": "h1 { color: rgb(1, 1, 1) }",
      "http/app/errors/500.html": "the site's own page",
    },
  });
  await using browser = await launchBrowser();
  const context = await browser.newContext(), page = await context.newPage();
  const url = `http://localhost:${site.port}/app/`;
  const heading = (name: string, on = page) => on.getByRole("heading", { name }).waitFor();
  const save = (body: string) => site.write({ "http/app/index.dyn.html": template(body) });
  await page.goto(url);

  await t.step("a saved template shows, under a prefix and a strict policy", async () => {
    save("<h1>two</h1>");
    await heading("two");
    assert.equal(await page.evaluate("document.compatMode"), "CSS1Compat");
  });

  await t.step("a stylesheet swaps without a reload", async () => {
    await page.goto("about:blank");
    const connected = page.waitForEvent("websocket").then((s) => s.waitForEvent("framereceived"));
    await page.goto(url);
    await connected;
    await page.evaluate("globalThis.kept = true");
    for (const color of ["rgb(2, 2, 2)", "rgb(3, 3, 3)"]) {
      site.write({ "http/app/look.css": `h1 { color: ${color} }` });
      const shown = "getComputedStyle(document.querySelector('h1')).color";
      await until(async () => await page.evaluate(shown) === color);
    }
    await until(async () => await page.locator("link").count() === 1);
    assert.equal(await page.evaluate("globalThis.kept"), true);
  });

  await t.step("a broken template shows its line, and heals", async () => {
    save("<h1>${missing}</h1>");
    await heading("ReferenceError: missing is not defined");
    assert.equal(await page.locator("#place").textContent(), "http/app/index.dyn.html:3");
    assert.equal(await page.locator("mark").textContent(), "<h1>${missing}</h1>");
    save("<h1>healed</h1>");
    await heading("healed");
  });

  await t.step("more than six tabs load and refresh", async () => {
    const tabs = await Promise.all(Array.from({ length: 7 }, () => context.newPage()));
    for (const tab of tabs) await tab.goto(url);
    save("<h1>everywhere</h1>");
    for (const tab of [page, ...tabs]) await heading("everywhere", tab);
    for (const tab of tabs) await tab.close();
  });

  await t.step("the page refreshes after a restart", async () => {
    site.process.kill("SIGTERM");
    assert.equal((await site.exited).code, 0);
    save("<h1>restarted</h1>");
    await using _ = await startSite({
      root: site.root,
      args: ["--dev", `--dyn=127.0.0.1:${site.port}`],
    });
    await heading("restarted");
  });
});
