import assert from "node:assert/strict";
import { certificate } from "../../../support/certificate.ts";
import { until } from "../../../support/wait.ts";
import { rawServer, wsServer } from "./support.ts";

const mod = import.meta.resolve("../../../../engine/mod.ts");

/** Runs a program that can only end by itself if its client leaves no timer or socket. */
async function stops(server, url, when) {
  const code = `
    import { WebSocketClient } from "${mod}";
    const client = new WebSocketClient("${url}", { tls: { verify: false } });
    const stop = () => client.stop().then(() => console.log(client.readyState));
    const told = () => Deno.stdin.read(new Uint8Array(1));
    ${when}`;
  const child = new Deno.Command(Deno.execPath(), {
    args: ["eval", code],
    stdin: "piped",
    stdout: "piped",
    signal: AbortSignal.timeout(25_000),
  }).spawn();
  if (when.includes("told")) await until(() => server.heard.length > 0);
  await child.stdin.close();
  const { success, stdout } = await child.output();
  assert.deepEqual([success, new TextDecoder().decode(stdout)], [true, "closed\n"]);
  await until(() => server.sockets.size === 0);
}

const silent = () => rawServer(), answering = (text) => () => rawServer((head) => head + text);
const on = (name) => `client.on("${name}", stop).start();`;
const midway = "client.start(); await told(); stop();";

Deno.test("stop leaves no timer or socket", async (t) => {
  const states = {
    "before start": [silent, "stop();"],
    "while dialling": [silent, "client.start(); stop();"],
    "while dialling for TLS": [silent, "client.start(); stop();", "wss"],
    "in the TLS handshake": [silent, midway, "wss"],
    "in the handshake": [silent, midway],
    "while waiting to retry": [answering("X\r\n"), on("error")],
    "while open": [wsServer, on("open")],
    "while open over TLS": [() => wsServer({ tls: certificate }), on("open")],
    "while closing": [wsServer, `client.on("open", () => void client.stop()); ${on("open")}`],
    "after a close by the server": [answering("\r\n\x88\x00"), on("close")],
    "when the close is never answered": [answering("\r\n"), on("open")],
  };
  await Promise.all(
    Object.entries(states).map(([name, [start, when, scheme]]) =>
      t.step({
        name,
        sanitizeOps: false,
        sanitizeResources: false,
        sanitizeExit: false,
        async fn() {
          await using server = await start();
          await stops(server, scheme ? server.url.replace("ws", scheme) : server.url, when);
        },
      })
    ),
  );
});
