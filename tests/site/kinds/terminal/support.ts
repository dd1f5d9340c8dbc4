import { Buffer } from "node:buffer";
import headless from "@xterm/headless";
import WebSocket from "ws";
import { hashPassword } from "../../../../site/config/password.ts";
import { type Files, type SiteSetup, THREE_PERMISSIONS } from "../../../support/site.ts";
import { until } from "../../../support/wait.ts";
import { serveFiles } from "../../support.ts";

export const PASSWORD = "correct horse";
const hash = await hashPassword(PASSWORD, { ln: 12, r: 8, p: 1 });
export const SITE = { dir: ".", terminal: true, auth: { users: { one: hash, two: hash } } };

export const as = (user: string) => ({ authorization: `Basic ${btoa(`${user}:${PASSWORD}`)}` });
export const running = (script: string, more = {}) =>
  JSON.stringify({ command: ["sh", "-c", script], ...more });
export const shell = (more = {}) =>
  JSON.stringify({ command: ["bash", "--norc"], env: { PS1: "$ " }, ...more });

export function serveTerminals(files: Files, setup: SiteSetup = {}, config: object = {}) {
  return serveFiles(files, {
    permissions: [...THREE_PERMISSIONS, "--allow-run", "--allow-ffi"],
    files: { "config.json": JSON.stringify({ default: SITE, ...config }) },
    ...setup,
  });
}

/** Does what the page does. Rejects when the handshake is refused. */
export async function openTab(
  { url }: { url: string },
  target: string,
  headers: Record<string, string | undefined> = {},
) {
  const given = Object.entries({ origin: url, ...as("one"), ...headers });
  const socket = new WebSocket(url.replace("http", "ws") + target, {
    headers: Object.fromEntries(given.filter(([, value]) => value !== undefined)),
    rejectUnauthorized: false,
  });
  const terminal = new headless.Terminal({ allowProposedApi: true, scrollback: 10_000 });
  const tab = {
    socket,
    terminal,
    sessions: [] as string[],
    notice: "",
    received: 0,
    /** While it is a number, output is counted here and not confirmed. */
    owed: undefined as number | undefined,
    ending: "",
    send: (message: object) => socket.send(JSON.stringify(message)),
    type: (text: string) => socket.send(Buffer.from(text)),
    text() {
      const { active } = terminal.buffer;
      return Array.from({ length: active.length }, (_, y) => active.getLine(y)!)
        .map((line) => line.translateToString(true)).join("\n").trimEnd();
    },
    shows: (pattern: RegExp) =>
      until(() => pattern.exec(tab.text()), () => `${pattern} in\n${tab.text().slice(-500)}`),
    closed: () => until(() => tab.ending),
    async leave() {
      socket.close();
      await tab.closed();
    },
  };
  socket.on("message", (data: Buffer, binary: boolean) => {
    if (binary) {
      tab.received += data.length;
      if (tab.owed === undefined) terminal.write(data, () => tab.send({ drawn: data.length }));
      else tab.owed += data.length;
      return;
    }
    const { size, reset, ...rest } = JSON.parse(String(data));
    if (size) terminal.write("", () => terminal.resize(size.cols, size.rows));
    if (reset) terminal.write("\x1bc");
    Object.assign(tab, rest);
  });
  socket.on("close", (code: number, reason: Buffer) => {
    terminal.write("", () => tab.ending = `${code} ${reason}`);
  });
  await new Promise((resolve, reject) => socket.on("open", resolve).on("error", reject));
  return tab;
}

export function ps(field: string, pid: number | string) {
  const { stdout } = new Deno.Command("ps", { args: ["-o", `${field}=`, "-p", String(pid)] })
    .outputSync();
  return new TextDecoder().decode(stdout).trim();
}

export const isAlive = (pid: string) => /^[^Z]/.test(ps("stat", pid));
