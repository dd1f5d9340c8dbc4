import assert from "node:assert/strict";
import { join } from "node:path";
import { demos } from "../../../http/welcome/lib/demos.ts";
import { launchBrowser } from "../../support/browser.ts";
import { testWith } from "../../support/programs.ts";
import { startWelcome } from "./root.ts";

testWith(["chromium"], "the welcome page in a browser", async (t) => {
  await using site = await startWelcome();
  await using browser = await launchBrowser();
  const page = await browser.newPage({ viewport: { width: 360, height: 740 } });
  const origin = `http://localhost:${site.port}`;
  const origins = new Set<string>(), errors: Error[] = [];
  page.on("request", (request) => origins.add(new URL(request.url()).origin));
  page.on("pageerror", (error) => errors.push(error));
  await page.goto(origin);

  for (const { id, file, url, frame, live } of demos) {
    await t.step(`${id} shows its real source and its answer`, async () => {
      const demo = page.locator(`#${id}`);
      const source = (await Deno.readTextFile(join(site.root, "http", file))).trimEnd();
      assert.equal(await demo.locator(".source pre").textContent(), source || "(an empty file)");
      if (frame) await demo.frameLocator("iframe").locator("h1").waitFor();
      else if (live) assert.equal(await demo.locator(".live").getAttribute("data-url"), url);
      else if (url) await demo.locator(".answer").getByText("200 OK").waitFor();
    });
  }

  await t.step("the button sends the request again", async () => {
    await page.locator("#module").getByRole("button").click();
    await page.getByText('{"count":2}').waitFor();
  });

  await t.step("it fits a phone, raises no error and loads nothing from elsewhere", async () => {
    assert.equal(await page.evaluate("document.documentElement.scrollWidth"), 360);
    assert.deepEqual(errors, []);
    assert.deepEqual([...origins], [origin]);
  });

  await t.step("the link leads to the second host", async () => {
    await page.getByRole("link", { name: "second.localhost" }).click();
    await page.getByRole("heading", { name: "A second site." }).waitFor();
  });
});
