import assert from "node:assert/strict";
import { existsSync, globSync } from "node:fs";
import { dirname, join } from "node:path";
import MarkdownIt from "markdown-it";
import { REPOSITORY } from "../support/site.ts";

const markdown = new MarkdownIt();

interface Page {
  /** The targets of links and images, as written. */
  links: string[];
  /** The anchors that GitHub gives the headings. */
  anchors: Set<string>;
}

function parsePage(text: string): Page {
  const page: Page = { links: [], anchors: new Set() };
  const blocks = markdown.parse(text, {});
  for (const [index, block] of blocks.entries()) {
    let words = "";
    for (const token of block.children ?? []) {
      const target = token.attrGet("href") ?? token.attrGet("src");
      if (target !== null) page.links.push(String(target));
      words += token.content;
    }
    if (blocks[index - 1]?.type !== "heading_open") continue;
    const slug = words.toLowerCase().replace(/[^\p{L}\p{N} _-]/gu, "").replaceAll(" ", "-");
    let anchor = slug;
    for (let repeat = 1; page.anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    page.anchors.add(anchor);
  }
  return page;
}

const readPage = (path: string) => parsePage(Deno.readTextFileSync(join(REPOSITORY, path)));
const PAGES = ["README.md", ...globSync("docs/**/*.md", { cwd: REPOSITORY })];

/** The relative links of a page, with each path resolved from the repository's top folder. */
function relativeLinks(page: string) {
  return readPage(page).links.filter((link) => !/^([a-z][a-z\d+.-]*:|\/\/)/i.test(link))
    .map((link) => {
      const [file, anchor] = link.split("#").map(decodeURIComponent);
      return { link, anchor, path: file ? join(dirname(page), file) : page };
    });
}

Deno.test("links and anchors are read from prose and tables, but not from code", () => {
  const { links, anchors } = parsePage(
    "# `serve.allow`, again\n## Same\n## Same\n![a](a.png) `[b](b.md)`\n\n" +
      "| x |\n| - |\n| [c](c.md#d) |\n\n```sh\n# comment [e](e.md)\n```\n",
  );
  assert.deepEqual(links, ["a.png", "c.md#d"]);
  assert.deepEqual([...anchors], ["serveallow-again", "same", "same-1"]);
});

Deno.test("every relative link in the manual leads to a file and heading that exist", () => {
  const broken: string[] = [];
  for (const page of PAGES) {
    for (const { link, path, anchor } of relativeLinks(page)) {
      if (!existsSync(join(REPOSITORY, path))) broken.push(`${page}: ${link}: no such file`);
      else if (anchor && path.endsWith(".md") && !readPage(path).anchors.has(anchor)) {
        broken.push(`${page}: ${link}: no such heading`);
      }
    }
  }
  assert.deepEqual(broken, []);
});

Deno.test("the README links to every page of the manual", () => {
  const linked = new Set(relativeLinks("README.md").map(({ path }) => path));
  assert.deepEqual(PAGES.filter((page) => page !== "README.md" && !linked.has(page)), []);
});
