import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { programPath, testWith } from "../../../support/programs.ts";
import { serveScripts, sh } from "./support.ts";

testWith(["git"], "git pushes and clones through git http-backend", async () => {
  await using site = await serveScripts({
    "git.cgi": sh(`export GIT_PROJECT_ROOT="$DOCUMENT_ROOT/../repos" GIT_HTTP_EXPORT_ALL=1
exec '${programPath("git")}' http-backend`),
  });
  async function git(...args: string[]) {
    const { success, stderr } = await new Deno.Command(programPath("git"), {
      args: ["-c", "user.name=Test", "-c", "user.email=test@example.test", ...args],
      cwd: site.root,
      clearEnv: true,
      env: { GIT_CONFIG_NOSYSTEM: "1", GIT_TRACE_CURL: "1", GIT_TRACE_CURL_NO_DATA: "1" },
    }).output();
    const trace = new TextDecoder().decode(stderr);
    assert.ok(success, trace + site.output());
    return trace;
  }
  const url = `${site.url}/git/a.git`, content = randomBytes(3_000_000);
  await git("init", "--bare", "-b", "main", "repos/a.git");
  await git("-C", "repos/a.git", "config", "http.receivepack", "true");
  await git("clone", url, "one");
  site.write({ "one/large": content });
  await git("-C", "one", "add", "large");
  await git("-C", "one", "commit", "-m", "Add a large file");
  const trace = await git("-C", "one", "push", "origin", "HEAD:main");
  assert.match(trace, /Send header: Transfer-Encoding: chunked/i);
  await git("clone", url, "two");
  assert.ok(content.equals(Deno.readFileSync(join(site.root, "two/large"))));
});
