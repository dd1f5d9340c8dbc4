import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import http2 from "node:http2";
import { gunzipSync, gzipSync } from "node:zlib";
import { testWith } from "../../support/programs.ts";
import { Raw } from "../../support/raw.ts";
import { sleep, until } from "../../support/wait.ts";
import { onHost, serveFiles } from "../support.ts";

const MIB = 1024 * 1024;
/** More than the system's buffers take for a client that does not read. */
const STALLING = 16 * MIB;
const GZIP = { "accept-encoding": "gzip" };
const FIXED = new Date("2020-02-02T00:00:00Z");
const latin1 = (text: string) => Buffer.from(text, "latin1");

testWith(["setpriv"], "a static file is described from what is opened", async (t) => {
  await using site = await serveFiles({
    "../config.json": JSON.stringify({
      "default": { dir: "." },
      "routed.test": { dir: ".", router: "router.mod.ts" },
      "linked.test": { dir: "current" },
      "encoded.test": { dir: ".", headers: { "Content-Encoding": "gzip" } },
    }),
    "router.mod.ts": `export default { fetch(request, { next }) {
      const renames = JSON.parse(request.headers.get("x-rename") ?? "[]");
      for (const [from, to] of renames) Deno.renameSync("http/" + from, "http/" + to);
      return next();
    } };`,
    ".hidden/secret.txt": "secret",
    ".hidden/a.bin": "secret",
  }, { obeysModes: true });
  const get = (target: string, headers = {}, method = "GET") =>
    site.request(target, { headers, method });
  const replace = (name: string, content: string | Uint8Array, time?: Date) => {
    site.save({ ".saving": content });
    if (time) Deno.utimeSync(site.path(".saving"), time, time);
    Deno.renameSync(site.path(".saving"), site.path(name));
  };
  const create = async (name: string, content: string | Uint8Array, time?: Date) => {
    replace(name, content, time);
    await until(async () => (await get(`/${name}`, {}, "HEAD")).status === 200);
  };
  const overwrite = (name: string, content: Uint8Array) => {
    using file = Deno.openSync(site.path(name), { write: true });
    for (let at = 0; at < content.length;) at += file.writeSync(content.subarray(at));
  };

  /** The status when the router renames files just before a remembered look-up is used. */
  async function afterLookUp(target: string, ...renames: [string, string][]) {
    const host = "routed.test";
    await sleep(60); // Past the second look that follows every event, which would forget it.
    await site.becomes(target, 200, { method: "HEAD", headers: { host } });
    return (await get(target, { host, "x-rename": JSON.stringify(renames) })).status;
  }

  await t.step("renamed over under load, every reply is one whole version", async () => {
    const versions = [MIB + 1, 1.5 * MIB, 1000].map((size, n) => ({
      bytes: Buffer.alloc(size, "abc"[n]),
      time: new Date(1.6e12 + n * 1000),
    }));
    const packed = versions.map(({ bytes }) => gzipSync(bytes, { level: 0 }));
    await create("made.txt", "original", FIXED);
    await create("made.txt.gz", packed[0]);
    await create("busy.txt", versions[0].bytes, versions[0].time);
    const tags = new Map<string, number>();
    let running = true, answered = 0;
    const client = async (target: string, asked: Record<string, string>, method = "GET") => {
      while (running) {
        const { status, headers, bytes } = await get(target, asked, method);
        const content = headers["content-encoding"] ? gunzipSync(bytes) : bytes;
        const version = versions.find(({ bytes, time }) =>
          target === "/made.txt"
            ? bytes[0] === content[0]
            : time.toUTCString() === headers["last-modified"]
        )!;
        const size = version.bytes.length;
        assert.equal(status, asked.range ? 206 : 200);
        if (method === "HEAD") assert.equal(Number(headers["content-length"]), size);
        else assert(content.equals(version.bytes.subarray(asked.range ? 10 : 0)), "mixed or cut");
        if (asked.range) assert.equal(headers["content-range"], `bytes 10-${size - 1}/${size}`);
        assert.equal(tags.getOrInsert(headers.etag!, size), size);
        answered++;
      }
    };
    const clients = Promise.all([
      client("/busy.txt", {}),
      client("/busy.txt", {}, "HEAD"),
      client("/busy.txt", { range: "bytes=10-" }),
      client("/busy.txt", GZIP),
      client("/busy.txt", { host: "routed.test" }),
      client("/made.txt", GZIP),
    ].map((each) => each.finally(() => running = false)));
    clients.catch(() => {});
    for (let n = 1; n <= 30 && running; n++) {
      replace("busy.txt", versions[n % 3].bytes, versions[n % 3].time);
      replace("made.txt.gz", packed[n % 3]);
      const before = answered;
      await until(() => answered > before || !running);
    }
    running = false;
    await clients;
  });

  await t.step("a symlink that appears after the look-up is not followed", async () => {
    const large = Buffer.alloc(2 * MIB);
    site.save({ "swapped.bin": large, "folder/a.bin": large });
    site.symlink(".to-file", ".hidden/secret.txt");
    site.symlink(".to-folder", ".hidden");
    assert.equal(await afterLookUp("/swapped.bin", [".to-file", "swapped.bin"]), 404);
    assert.equal(
      await afterLookUp("/folder/a.bin", ["folder", "was"], [".to-folder", "folder"]),
      404,
    );
  });

  await t.step("a file that takes another's place is judged again", async () => {
    const video = Buffer.alloc(188 * 8000, Buffer.alloc(188).fill(0x47, 0, 1));
    site.save({ "video.ts": video, ".video": video, ".source": "export const key = 1;" });
    assert.equal(await afterLookUp("/video.ts", [".video", "video.ts"]), 200);
    assert.equal(await afterLookUp("/video.ts", [".source", "video.ts"]), 404);

    const key = `-----BEGIN PRIVATE KEY-----\n${"A".repeat(64)}\n`;
    site.save({ "notes.txt": video, ".key": key });
    assert.equal(await afterLookUp("/notes.txt", [".key", "notes.txt"]), 404);
  });

  const first = Buffer.from(randomBytes(STALLING / 2).toString("hex"));
  const second = Buffer.alloc(STALLING, "z");

  /** Downloads a file, and runs `meanwhile` once the head is in. Undefined if it is seen to be cut. */
  async function download(way: string, name: string, meanwhile: () => void) {
    const [version, extra = ""] = way.split(", ");
    if (version === "HTTP/2") {
      const session = http2.connect(`http://127.0.0.1:${site.port}`);
      try {
        const stream = session.request({ ":path": `/${name}` }), chunks: Buffer[] = [];
        const closed = new Promise((resolve) => stream.on("error", () => {}).on("close", resolve));
        await once(stream, "response");
        meanwhile();
        stream.on("data", (chunk) => chunks.push(chunk));
        await closed;
        return stream.rstCode ? undefined : Buffer.concat(chunks);
      } finally {
        session.destroy();
      }
    }
    using raw = await Raw.connect(site.port);
    const fields = extra.startsWith("Host") ? extra : `Host: a${extra && `\r\n${extra}`}`;
    await raw.send(`GET /${name} ${version}\r\n${fields}\r\nConnection: close\r\n\r\n`);
    const { headers } = await raw.head();
    meanwhile();
    const body = latin1(await raw.rest());
    const isWhole = headers["transfer-encoding"]
      ? body.subarray(-7).equals(latin1("\r\n0\r\n\r\n"))
      : body.length === Number(headers["content-length"] ?? body.length);
    return isWhole ? body : undefined;
  }

  await t.step("overwritten in place, a download is cut", async () => {
    const ways = [
      "HTTP/1.0, Accept-Encoding: gzip",
      "HTTP/1.1",
      "HTTP/1.1, Accept-Encoding: gzip",
      "HTTP/1.1, Range: bytes=5-9,100-",
      "HTTP/1.1, Host: routed.test",
      "HTTP/2",
    ];
    for (const [n, way] of ways.entries()) {
      const name = `over${n}.txt`;
      await create(name, first, FIXED);
      const body = await download(way, name, () => {
        overwrite(name, second);
        if (n % 2) Deno.utimeSync(site.path(name), FIXED, FIXED);
      });
      assert(body === undefined, way);
      Deno.removeSync(site.path(name));
    }
  });

  await t.step("appended to, relabelled and renamed over, it ends whole", async () => {
    await create("kept.bin", first);
    const body = await download("HTTP/2", "kept.bin", () => {
      Deno.writeTextFileSync(site.path("kept.bin"), "more", { append: true });
      Deno.chmodSync(site.path("kept.bin"), 0o600);
      replace("kept.bin", "other");
    });
    assert(body?.equals(first));
  });

  await t.step("a build that fixes every time", async () => {
    for (const size of [1000, 2 * MIB]) {
      const name = `built${size}.bin`, built = (n: number) => Buffer.alloc(size).fill(n, 700, 701);
      await create(name, built(1), FIXED);
      await create(`twin-${name}`, built(1), FIXED);
      const { etag, "last-modified": date } = (await get(`/${name}`)).headers;
      assert.equal((await get(`/twin-${name}`)).headers.etag, etag);
      assert.equal((await get(`/${name}`, { "if-modified-since": date })).status, 304);

      replace(name, built(2), FIXED);
      await until(async () => (await get(`/${name}`)).bytes[700] === 2);
      const cases: [object, number][] = [
        [{ "if-none-match": etag }, 200],
        [{ "if-modified-since": date }, 200],
        [{ range: "bytes=5-", "if-range": etag }, 200],
        [{ range: "bytes=5-", "if-range": date }, 200],
        [{ "if-match": etag }, 412],
        [{ "if-unmodified-since": date }, 412],
      ];
      for (const [headers, status] of cases) {
        assert.equal((await get(`/${name}`, headers)).status, status, JSON.stringify(headers));
      }
    }
  });

  await t.step("a date proves nothing after a rollback, or if it is a placeholder", async () => {
    site.save({ "v1/a.txt": "1", "v2/a.txt": "2" });
    Deno.utimeSync(site.path("v1/a.txt"), FIXED, FIXED);
    site.symlink("current", "v2");
    await site.becomes("/a.txt", "2", onHost("linked.test"));
    const date = (await get("/v2/a.txt")).headers["last-modified"]!;
    site.symlink("current", "v1");
    await site.becomes("/a.txt", "1", {
      headers: { host: "linked.test", "if-modified-since": date },
    });

    await create("nix.txt", "a", new Date(1000));
    const since = { "if-modified-since": new Date(1000).toUTCString() };
    assert.equal((await get("/nix.txt", since)).status, 200);
  });

  await t.step("a huge file's tag comes from its content, once that is known", async () => {
    const huge = ["huge1.bin", "huge2.bin"];
    for (const name of huge) {
      site.save({ ".huge": "" });
      Deno.truncateSync(site.path(".huge"), 257 * MIB);
      Deno.utimeSync(site.path(".huge"), FIXED, FIXED);
      Deno.renameSync(site.path(".huge"), site.path(name));
    }
    const tag = async (name: string) => (await get(`/${name}`, {}, "HEAD")).headers.etag;
    const early = await until(() => tag(huge[0]));
    await until(() => tag(huge[1]));
    await until(async () => await tag(huge[0]) === await tag(huge[1]), "equal tags", 60_000);
    assert.notEqual(await tag(huge[0]), early);
    const resumed = await get(`/${huge[0]}`, { range: "bytes=-5", "if-range": early });
    assert.equal(resumed.status, 206);
  });

  await t.step("only UTF-8 is labelled so", async () => {
    const page = '<meta charset="windows-1252">caf\xe9', padding = " ".repeat(2 * MIB);
    const cases: [string, Uint8Array, string][] = [
      ["old.html", latin1(page), "text/html"],
      ["old.css", latin1('@charset "iso-8859-1"; a::after { content: "\xa9" }'), "text/css"],
      ["marked.txt", Buffer.from("\ufeffwide", "utf16le"), "text/plain"],
      ["unmarked.xml", Buffer.from("<?xml?>", "utf16le"), "application/xml"],
      ["jis.html", latin1("\x1b$B$3$s\x1b(B"), "text/html"],
      ["late.html", latin1(padding + page + padding), "text/html"],
      ["new.html", Buffer.from("café"), "text/html; charset=utf-8"],
      ["long.txt", Buffer.from("€😀".repeat(300_000)), "text/plain; charset=utf-8"],
    ];
    for (const [name, bytes, type] of cases) {
      await create(name, bytes);
      assert.equal((await get(`/${name}`, {}, "HEAD")).headers["content-type"], type, name);
    }
    await create("old.html.gz", gzipSync(latin1(page)));
    const { headers } = await get("/old.html", GZIP);
    assert.deepEqual([headers["content-encoding"], headers["content-type"]], ["gzip", "text/html"]);
  });

  await t.step("a compressed SVG says so, once", async () => {
    const svg = `<svg><!-- ${randomBytes(500).toString("hex")} --></svg>`;
    await create("a.svgz", gzipSync(svg));
    for (const asked of [{}, { "accept-encoding": "br, gzip" }, { host: "encoded.test" }]) {
      const { headers, bytes } = await get("/a.svgz", asked);
      assert.equal(headers["content-encoding"], "gzip");
      assert.match(headers["content-type"]!, /^image\/svg\+xml/);
      assert.equal(gunzipSync(bytes).toString(), svg);
    }
    await create("plain.svgz", svg);
    assert.equal((await get("/plain.svgz")).headers["content-encoding"], undefined);
  });

  await t.step("an unreadable file is 403, however it is asked for", async () => {
    for (const size of [1000, 2 * MIB]) {
      const name = `closed${size}.txt`;
      await create(name, "a".repeat(size));
      await create(`${name}.gz`, gzipSync("a".repeat(size)));
      Deno.chmodSync(site.path(`${name}.gz`), 0);
      await site.becomes(`/${name}.gz`, 403, { method: "HEAD" });
      assert.equal(gunzipSync((await get(`/${name}`, GZIP)).bytes).length, size);

      Deno.chmodSync(site.path(`${name}.gz`), 0o644);
      Deno.chmodSync(site.path(name), 0);
      await site.becomes(`/${name}`, 403);
      for (const headers of [{}, GZIP, { "if-none-match": "*" }, { range: "bytes=0-1" }]) {
        for (const method of ["GET", "HEAD"]) {
          assert.equal((await get(`/${name}`, headers, method)).status, 403);
        }
      }
    }
  });
});
