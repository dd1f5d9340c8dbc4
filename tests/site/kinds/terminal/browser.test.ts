import assert from "node:assert/strict";
import { launchBrowser } from "../../../support/browser.ts";
import { testWith } from "../../../support/programs.ts";
import { until } from "../../../support/wait.ts";
import { PASSWORD, serveTerminals, shell, SITE } from "./support.ts";

testWith(["chromium", "bash"], "a session is as it was after a reload", async () => {
  await using site = await serveTerminals({ "shell.term.json": shell() }, {}, {
    "127.0.0.1/tools": SITE,
    default: undefined,
  });
  await using browser = await launchBrowser();
  const page = await browser.newPage({ httpCredentials: { username: "one", password: PASSWORD } });
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  // Lets the test cut the connection.
  await page.addInitScript(`WebSocket = class extends WebSocket {
    constructor(url) { super(url); globalThis.latest = this; }
  }`);
  let text = "";
  const shows = (pattern: RegExp) =>
    until(async () => {
      text = (await page.locator(".xterm-rows").innerText()).replaceAll("\xa0", " ").trim();
      return pattern.exec(text);
    }, () => `${pattern} in\n${text}\n${faults}`);
  const run = (command: string) => page.keyboard.type(`${command}\n`);

  await page.goto(`${site.url}/tools/shell`);
  await shows(/^\$$/);
  await run("answer=$((6 * 7)); echo it is $answer");
  await shows(/it is 42\s+\$$/);
  const before = text;
  await page.reload();
  await shows(/it is 42\s+\$$/);
  assert.equal(text, before);

  await page.evaluate("latest.close()");
  await page.waitForFunction(() => Reflect.get(globalThis, "latest").readyState === WebSocket.OPEN);
  await page.locator("[data-state=open]").waitFor();
  await run("echo still $answer, $(stty size).");
  const [, rows] = await shows(/still 42, (\d+) \d+\./);
  assert.equal(text.match(/it is 42/g)!.length, 1);
  await page.setViewportSize({ width: 700, height: 400 });
  const lines = page.locator(".xterm-rows > div");
  await until(async () => await lines.count() < Number(rows));
  // A count that would keep an emulator busy for hours, at either end.
  await run(String.raw`printf "\e[999999999L"; echo now $(stty size)`);
  await shows(new RegExp(`now ${await lines.count()} `));

  await page.getByLabel("New session").click();
  await shows(/^\$$/);
  assert.deepEqual(await page.locator("nav a").allInnerTexts(), ["main", "2"]);
  await run("exit");
  await page.getByText("The command exited with 0").waitFor();
  await page.getByText("Start again").click();
  await shows(/^\$$/);
  assert.deepEqual(faults, []);
});
