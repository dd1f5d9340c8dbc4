import { type Browser, chromium } from "playwright-core";
import { programPath } from "./programs.ts";

/**
 * Starts the Chromium on PATH, headless and confined to loopback. Hold it with `await using`,
 * inside `testWith(["chromium"], …)`.
 */
export function launchBrowser(): Promise<Browser> {
  return chromium.launch({
    executablePath: programPath("chromium"),
    args: [
      "--disable-gpu",
      "--disable-quic",
      "--no-first-run",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-sync",
      "--no-proxy-server",
      // The flags above still leave some calls home; these find no address to go to.
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE *.localhost, " +
      "EXCLUDE 127.0.0.1, EXCLUDE ::1",
    ],
  });
}
