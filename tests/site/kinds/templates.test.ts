import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { answering, onHost, serveFiles } from "../support.ts";

const ESCAPED = "&lt;b&gt;&amp;&quot;&#39;", VALUE = `<b>&"'`, Q = 'url.searchParams.get("q")';
const CASES: Record<string, [source: string, expected: string]> = {
  "escaped.dyn.html": [`<i>\${${Q}}</i>`, `<i>${ESCAPED}</i>`],
  "escaped.dyn.svg": [`\${${Q}}`, ESCAPED],
  "escaped.dyn.xml": [`\${${Q}}`, ESCAPED],
  "escaped.dyn": [`\${${Q}}`, ESCAPED],
  "object.dyn": [`\${{ toString: () => ${Q} }}`, ESCAPED],
  "plain.dyn.txt": [`\${${Q}}`, VALUE],
  "turned.dyn.txt": [`\${socket.setHeader("Content-Type", "text/html") ?? ""}\${${Q}}`, ESCAPED],
  "raw.dyn": [`\${raw(${Q})}`, VALUE],
  "tag.dyn": ["${[1, '<'].map((n) => html`<li>${n}</li>`)}", "<li>1</li><li>&lt;</li>"],
  "array.dyn": ["${['<', [raw('<'), 0]]}", "&lt;<0"],
  "ticks.dyn": ["`a` ``` $ {b} $", "`a` ``` $ {b} $"],
  "nested.dyn": ["${`<${`${'}'}`}`}${/[}`]/.test('`') /* } */}${1 // }\n}", "&lt;}true1"],
  "literal.dyn": ["\\${a} \\\\${1} \\u00e9 \\2014 C:\\users\\", "${a} \\1 é \\2014 C:\\users\\"],
  "await.dyn": ["${await new Promise((done) => setTimeout(done, 1, 'late'))}", "late"],
  "import.dyn": [
    "${(await import('./lib.ts')).name}${(await import('node:path')).posix.sep}",
    "lib/",
  ],
  "scope.dyn.txt": [
    "${[socket.type, url.pathname, get.endsWith('scope.dyn.txt'), deno === Deno].join()} " +
    "${JSON.stringify([opt, params, url.params, url.tardir])} ${typeof imports.logsole.log}",
    'tcp,/scope.dyn.txt,true,true [{},{},{},"."] function',
  ],
  "empty.dyn": ["", ""],
};
const utf16 = (text: string) => Buffer.from(text, "utf16le");
const SAVED_AS = {
  bom: (text: string) => `\uFEFF${text}`,
  crlf: (text: string) => text.replaceAll("\n", "\r\n"),
  le: (text: string) => utf16(`\uFEFF${text}`),
  be: (text: string) => utf16(`\uFEFF${text}`).swap16(),
  unmarked: utf16,
};

Deno.test("templates, scripts and links", async (t) => {
  await using site = await serveFiles({
    ...Object.fromEntries(Object.entries(CASES).map(([name, [source]]) => [name, source])),
    ...Object.fromEntries(
      Object.entries(SAVED_AS).flatMap(([form, save]) => [
        [`${form}/page.dyn`, save("é\n${1 +\n1}\n")],
        [`${form}/script.async.js`, save('// A comment\nsocket.close("é");\n')],
        [`${form}/to.link`, save("..\\sub\\é.txt\n")],
      ]),
    ),
    "config.json": '{ "default": { "dir": "." }, "off.test": { "dir": ".", "escape": false } }',
    "lib.ts": 'export const name: string = "lib";',
    "made.dyn.json": '${(socket.status = 201, socket.setHeader("X-A", "b"), "{}")}',
    "script.async.js": `const html = await import("./lib.ts");
      await socket.writeText(html.name);
      if (url.search) return socket.close(url.search);
      setTimeout(() => socket.close(" later"));`,
    "sub/é.txt": "target",
    "sub/get.mod.ts": answering('url.pathname + " " + get.split(/[\\\\/]/).pop()'),
    "sub/beside.link": "é.txt",
    "sub/rooted.link": "./http/sub/é.txt",
    "sub/quoted.link": '\n "é.txt" \n\n',
    "chain.link": "sub/beside.link",
    "code.link": "sub/get.mod.ts",
    "away.link": "https://example.test/é?a=1\r\n",
    "ping.link": "pong.link",
    "pong.link": "ping.link",
    "dead.link": "gone.txt",
    "blank.link": "\n",
    "twice.link": "a\nb",
    "latin.dyn": new Uint8Array([0x61, 0x0a, 0xe9, 0x20]),
  });

  for (const [name, [, expected]] of Object.entries(CASES)) {
    await t.step(
      name,
      () => site.expect({ [`/${name}?q=${encodeURIComponent(VALUE)}`]: expected }),
    );
  }

  await t.step(
    "escaping can be turned off",
    () => site.expect({ "/escaped.dyn?q=%3C": "<", "/array": "<<0" }, onHost("off.test")),
  );

  await t.step("types, status and headers", async () => {
    const { status, headers } = await site.request("/made.json");
    assert.deepEqual([status, headers["x-a"]], [201, "b"]);
    assert.equal(headers["content-type"], "application/json; charset=utf-8");
    for (const target of ["/raw", "/script"]) {
      assert.equal(
        (await site.request(target)).headers["content-type"],
        "text/html; charset=utf-8",
      );
    }
  });

  await t.step(
    "a script answers until it closes",
    () => site.expect({ "/script": "lib later", "/script?now": "lib?now" }),
  );

  await t.step("links", async () => {
    await site.expect({
      "/sub/beside": "target",
      "/sub/rooted": "target",
      "/sub/quoted": "target",
      "/chain.link": "target",
      "/code": "/code get.mod.ts",
      "/ping": 508,
      "/dead": 404,
      "/blank": 500,
      "/twice": 500,
    });
    assert.equal(
      (await site.request("/chain")).headers["content-type"],
      "text/plain; charset=utf-8",
    );
    const { status, headers } = await site.request("/away");
    assert.deepEqual([status, headers.location], [302, "https://example.test/%C3%A9?a=1"]);
    await site.logged(/dead\.link:1: "gone\.txt"[^]*blank\.link:1: .*empty[^]*twice\.link:2: /);
  });

  for (const form of Object.keys(SAVED_AS)) {
    await t.step(
      `files saved as ${form}`,
      () =>
        site.expect({
          [`/${form}/page`]: "é\n2\n",
          [`/${form}/script`]: "é",
          [`/${form}/to`]: "target",
        }),
    );
  }

  await t.step("a code page is refused, not guessed", async () => {
    await site.expect({ "/latin": 500 });
    await site.logged(/latin\.dyn:2: .*save the file as UTF-8/);
  });
});
