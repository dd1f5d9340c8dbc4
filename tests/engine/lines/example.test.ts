import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { startExample } from "../../support/example.ts";
import { testWith } from "../../support/programs.ts";
import { until } from "../../support/wait.ts";

for (const program of ["telnet", "nc"]) {
  testWith([program], `a chat typed into ${program} reaches a WebSocket, and back`, async () => {
    await using example = await startExample("line-server", "0");
    const { hostname, port } = new URL(example.url), heard = [];
    const ws = new WebSocket((await example.waitFor(/ws:\S+/))[0]);
    ws.onmessage = ({ data }) => heard.push(data);
    await until(() => heard.length > 0);

    // The dash makes telnet negotiate, as it does on its own port.
    const args = program === "telnet" ? ["--", hostname, `-${port}`] : [hostname, port];
    const child = spawn(program, args), exited = once(child, "close");
    let screen = "";
    child.stdout.setEncoding("utf8").on("data", (text) => screen += text);
    const see = (text) => until(() => screen.includes(text), () => `${text} in ${screen}`);
    try {
      for (
        const [typed, shown] of [
          ["", "Commands:"],
          ["say hi\n", "Sign in first"],
          ["name ann\n", "* ann is here"],
          ["say héllo €\n", "<ann> héllo €"],
        ]
      ) {
        child.stdin.write(typed);
        await see(shown);
      }
      ws.send("name bob");
      ws.send("say \x1b[2Jhi");
      await see("<bob> \ufffd[2Jhi");
      child.stdin.write("quit\n");
      await see("Bye");
      await until(() => heard.includes("* ann has left"));
      assert.deepEqual(heard.slice(1, 3), ["* ann is here", "<ann> héllo €"]);
      assert.doesNotMatch(screen, /Unknown/);
      assert.equal(example.errors, "");
    } finally {
      child.kill();
      ws.close();
      await Promise.all([exited, once(ws, "close")]);
    }
  });
}
