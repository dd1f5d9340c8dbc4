import assert from "node:assert/strict";
import { launchBrowser } from "../../support/browser.ts";
import { testWith } from "../../support/programs.ts";
import { until } from "../../support/wait.ts";
import { startWelcome } from "./root.ts";

/** The real chat module, behind one that logs what each of its sockets came over. */
const WATCHED_CHAT = {
  "http/welcome/demos/real-chat.ts": Deno.readTextFileSync(
    new URL("../../../http/welcome/demos/chat.mod.ts", import.meta.url),
  ),
  "http/welcome/demos/chat.mod.ts": `
    import chat from "./real-chat.ts";
    export default function (socket, ...rest) {
      console.log("chat over " + socket.client.httpVersion);
      return chat(socket, ...rest);
    }`,
};

/** The picture that the browser has decoded last. */
const PICTURE = `{
  const canvas = document.createElement("canvas");
  canvas.getContext("2d").drawImage(document.querySelector("#video img"), 0, 0);
  canvas.toDataURL();
}`;

const PROTOCOLS = [["https", "h2", "HTTP/2"], ["http", "http/1.1", "HTTP/1.1"]];

for (const [scheme, negotiated, httpVersion] of PROTOCOLS) {
  testWith(["chromium"], `the live demos in a browser, over ${httpVersion}`, async (t) => {
    await using site = await startWelcome(WATCHED_CHAT);
    await using browser = await launchBrowser();
    const context = await browser.newContext({
      ignoreHTTPSErrors: true,
      viewport: { width: 1000, height: 400 },
    });
    const errors: unknown[] = [];
    let streams = 0;
    context.on("weberror", (error) => errors.push(error.error()));
    context.on("request", (sent) => /\/(clock|video\?at)/.test(sent.url()) && streams++);
    const open = async () => {
      const page = await context.newPage();
      await page.goto(`${scheme}://localhost:${site.port}/`);
      return page;
    };
    const tabs = [await open(), await open()], [first, second] = tabs;

    await t.step(`the page arrives over ${negotiated}, and holds no stream yet`, async () => {
      const protocol = "performance.getEntriesByType('navigation')[0].nextHopProtocol";
      for (const tab of tabs) assert.equal(await tab.evaluate(protocol), negotiated);
      assert.equal(streams, 0);
    });

    await t.step("two tabs chat, and markup stays text", async () => {
      for (const tab of tabs) await tab.getByLabel("Message", { exact: true }).focus();
      for (const tab of tabs) await tab.getByText("2 here").waitFor();
      for (const [from, to, text] of [[first, second, "<i>hi</i>"], [second, first, "hé"]]) {
        await from.getByLabel("Message", { exact: true }).fill(text);
        await from.getByRole("button", { name: "Send", exact: true }).click();
        await to.getByRole("log").getByText(text, { exact: true }).waitFor();
      }
      const seen = [...site.output().matchAll(/chat over (\S+)/g)].map((match) => match[1]);
      assert.deepEqual(seen, [httpVersion, httpVersion]);
      await second.close();
      await first.getByText("1 here").waitFor();
    });

    await t.step("the clock ticks", async () => {
      const time = first.locator("time"), told = new Set<string>();
      await time.scrollIntoViewIfNeeded();
      await until(async () => {
        const value = await time.getAttribute("datetime");
        return value && told.add(value).size === 2;
      });
      for (const value of told) assert(Math.abs(Date.parse(value) - Date.now()) < 60_000);
    });

    await t.step("the video plays", async () => {
      await first.locator("#video img").scrollIntoViewIfNeeded();
      await first.getByRole("button", { name: "Play" }).click();
      const pictures = new Set<string>();
      await until(async () => pictures.add(await first.evaluate(PICTURE)).size > 5);
      assert.equal(await first.evaluate("document.querySelector('#video img').naturalWidth"), 256);
    });

    await t.step("streams out of sight are closed, and nothing raised an error", async () => {
      await first.evaluate("scrollTo(0, 0)");
      // The server logs a stream when it is over.
      await site.logged(/video\?at.*cut short/);
      await until(() => site.output().match(/\/(clock|video\?at).*cut short/g)?.length === streams);
      assert.deepEqual(errors, []);
    });
  });
}
